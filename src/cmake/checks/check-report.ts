// What `unstale why` says about the checks of a configure.

import { shortList } from "../../system/text/short-list.js";
import type { CheckCounts } from "./check-store.js";

/** A check that the next configure will run again. */
interface UncachedCheck {
  variable: string;
  /** Follows the word "since". */
  reason: string;
}

export interface CheckReport extends CheckCounts {
  uncached: UncachedCheck[];
  reusedQueries: number;
}

export function describeChecks(report: CheckReport | null): string[] {
  if (!report) return [];
  const { reused, ran, uncached, reusedQueries } = report;
  const reasons = [...new Set(uncached.map(({ reason }) => reason))].map((reason) => {
    const names = uncached.flatMap((check) => (check.reason === reason ? [check.variable] : []));
    return `${shortList(names)} cannot be cached, since ${reason}`;
  });
  return [
    ...(reused + ran > 0 ? [`checks: ${reused} reused, ${ran} run`] : []),
    ...reasons,
    ...(reusedQueries > 0 ? [`queries of tools: ${reusedQueries} reused`] : []),
  ];
}
