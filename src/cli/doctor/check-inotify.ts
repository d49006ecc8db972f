// Checks that inotify's limits leave enough for a daemon.

import fs from "node:fs";
import { attempt, errorCode } from "../../system/failure.js";
import { readText, statOf } from "../../system/files.js";
import { allPids, descriptorLinks } from "../../system/process/processes.js";
import { linkText } from "../../system/stat.js";
import type { Workspace } from "../../workspace/paths.js";
import { type Finding, note, ok, problem } from "./finding.js";

type Resource = "watches" | "instances";

const NEARLY_ALL = 0.9;
/** The error that the kernel returns at each limit. */
const RESOURCE_BY_ERROR: Readonly<Record<string, Resource>> = { ENOSPC: "watches", EMFILE: "instances" };

function limitOf(resource: Resource): number {
  return Number(readText(`/proc/sys/fs/inotify/max_user_${resource}`));
}

function raiseCommand(resource: Resource): string {
  return `sudo sysctl fs.inotify.max_user_${resource}=${Math.max(limitOf(resource) * 4, 1024)}`;
}

/** Returns the number of watches of each inotify instance that the process has open. */
function instancesOf(pid: number): number[] {
  return descriptorLinks(pid)
    .filter((link) => linkText(link) === "anon_inode:inotify")
    .map((link) => attempt(() => readText(link.replace("/fd/", "/fdinfo/"))))
    .map((info) => info?.match(/^inotify wd:/gm)?.length ?? 0);
}

export function checkInotify({ root }: Workspace): Finding[] {
  const own = allPids().filter((pid) => Number(statOf(`/proc/${pid}`)?.uid) === process.getuid?.());
  const instances = own.flatMap(instancesOf);
  const used = { watches: instances.reduce((sum, count) => sum + count, 0), instances: instances.length };
  try {
    fs.watch(root).close();
  } catch (error) {
    const exhausted = RESOURCE_BY_ERROR[errorCode(error) ?? ""];
    if (!exhausted) throw error;
    return [
      problem(
        "inotify",
        `no ${exhausted} are left, so the daemon scans, which is slower`,
        raiseCommand(exhausted),
      ),
    ];
  }
  const resources = Object.values(RESOURCE_BY_ERROR);
  const counts = resources.map(
    (each) => `${used[each]}${limitOf(each) > 0 ? ` of ${limitOf(each)}` : ""} ${each}`,
  );
  const text = `${counts.join(" and ")} in use`;
  const nearlyExhausted = resources.find(
    (each) => limitOf(each) > 0 && used[each] > NEARLY_ALL * limitOf(each),
  );
  return [nearlyExhausted ? note("inotify", text, raiseCommand(nearlyExhausted)) : ok("inotify", text)];
}
