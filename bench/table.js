// Results as rows of a Markdown table.

function amount(value, unit) {
  return `${Number(value.toPrecision(3)).toLocaleString("en")} ${unit}`;
}

/** Our figure may be at most `goal` times the peer's. A row whose goal is null only informs. */
export function ratio({ work, ours, peer, theirs, goal, unit = "ms" }) {
  const times = ours / theirs;
  const verdict = goal === null ? ["", ""] : [`${goal}×`, times <= goal ? "yes" : "**no**"];
  return [work, amount(ours, unit), `${peer}: ${amount(theirs, unit)}`, `${times.toFixed(3)}×`, ...verdict];
}

/** Our figure may be at most `goal`. */
export function ceiling({ work, ours, goal, unit }) {
  return [work, amount(ours, unit), "", "", amount(goal, unit), ours <= goal ? "yes" : "**no**"];
}

export function table(rows) {
  const head = ["work", "unstale", "beside", "ratio", "goal", "met"];
  return [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}
