// Hands the events of a running process to one receiver, except while somebody takes them for a part of the work.

import type { Event, EventLog } from "./event-log.js";

export class EventFeed {
  readonly #log: EventLog;
  readonly #receive: (event: Event) => void;
  readonly #listeners: ((event: Event) => void)[] = [];
  #taken: Event[] | null = null;

  constructor(log: EventLog, receive: (event: Event) => void) {
    this.#log = log;
    this.#receive = receive;
  }

  /** The listener sees every event, whoever gets it. */
  listen(listener: (event: Event) => void): void {
    this.#listeners.push(listener);
  }

  /** Passes on what has been logged so far. */
  pump(isOver = false): void {
    for (const event of this.#log.read(isOver)) {
      for (const listener of this.#listeners) listener(event);
      if (this.#taken && event.kind !== "progress") this.#taken.push(event);
      else this.#receive(event);
    }
  }

  /** Passes these on behind what has been logged so far. The listeners do not see them. */
  add(events: readonly Event[]): void {
    this.pump();
    for (const event of events) this.#receive(event);
  }

  /** Runs `work`, and gives the events that came meanwhile in place of passing them on. Null if one may be lost. */
  async during<T>(work: () => Promise<T>): Promise<{ result: T; events: Event[] | null }> {
    this.pump();
    const [events, wasWhole] = [[] as Event[], this.#log.isWhole];
    this.#taken = events;
    try {
      const result = await work();
      this.pump();
      return { result, events: wasWhole && this.#log.isWhole ? events : null };
    } finally {
      this.#taken = null;
    }
  }
}
