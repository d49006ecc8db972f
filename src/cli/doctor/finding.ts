// What one of the doctor's checks found.

import { type Failure, formatFailure } from "../../system/failure.js";
import { quoteShell } from "../../system/text/quote.js";

export type Finding =
  | { verdict: "ok"; subject: string; text: string }
  /** With a note, builds are correct as they are. `command` is the remedy, unless the text itself gives one. */
  | { verdict: "note" | "problem"; subject: string; text: string; command: string | null };

export function ok(subject: string, text: string): Finding {
  return { verdict: "ok", subject, text };
}

export function note(subject: string, text: string, command: string | null = null): Finding {
  return { verdict: "note", subject, text, command };
}

export function problem(subject: string, text: string, command: string | null): Finding {
  return { verdict: "problem", subject, text, command };
}

export function findingOf(subject: string, failure: Failure): Finding {
  return problem(
    subject,
    formatFailure(failure),
    failure.kind === "input" ? `$EDITOR ${quoteShell(failure.file)}` : null,
  );
}
