// What one of the doctor's checks found.

import { type Failure, formatFailure } from "../../system/failure.js";
import { quoteShell } from "../../system/text/quote.js";

export type Finding =
  | { verdict: "ok"; subject: string; text: string }
  /** Builds are correct without a change. `command` would make them faster, or make the check possible. */
  | { verdict: "note"; subject: string; text: string; command: string | null }
  /** `command` is null only where the text itself holds the remedy. */
  | { verdict: "problem"; subject: string; text: string; command: string | null };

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
