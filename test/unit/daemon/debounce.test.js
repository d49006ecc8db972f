// The debounce alone, on a fake clock.

import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Debounce } from "../../../daemon/debounce.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** Each run lasts until the test calls its entry in `runs`. */
function held() {
  const runs = [];
  const run = () => new Promise((finish) => runs.push(finish));
  return { runs, debounce: new Debounce({ quietMs: () => 50, run, onState: () => {} }) };
}

async function idle() {
  const { runs, debounce } = held();
  debounce.release();
  runs.pop()();
  await vi.runAllTimersAsync();
  return { runs, debounce };
}

async function noise(debounce, changes) {
  for (let change = 0; change < changes; change++) {
    debounce.change();
    await vi.advanceTimersByTimeAsync(40);
  }
}

test("nothing runs before the release, and one run at it", async () => {
  const { runs, debounce } = held();
  await noise(debounce, 100);
  debounce.hurry();
  expect([runs.length, debounce.pending]).toEqual([0, true]);
  debounce.release();
  debounce.release();
  expect(runs.length).toBe(1);
});

test("a burst gives one run, after it ends", async () => {
  const { runs, debounce } = await idle();
  await noise(debounce, 20);
  expect([runs.length, debounce.pending]).toEqual([0, true]);
  await vi.advanceTimersByTimeAsync(10);
  runs[0]();
  await vi.runAllTimersAsync();
  expect([runs.length, debounce.pending]).toEqual([1, false]);
});

test("endless noise gives a run after three seconds, and all that came during it gives one more", async () => {
  const { runs, debounce } = await idle();
  await noise(debounce, 74);
  expect(runs.length).toBe(0);
  await noise(debounce, 200);
  expect(runs.length).toBe(1);
  runs[0]();
  await vi.runAllTimersAsync();
  runs[1]();
  await vi.runAllTimersAsync();
  expect([runs.length, debounce.pending]).toEqual([2, false]);
});

test("nothing runs after close", async () => {
  const { runs, debounce } = await idle();
  debounce.change();
  debounce.close();
  debounce.change();
  await vi.runAllTimersAsync();
  expect(runs).toEqual([]);
});
