// Results as rows of a Markdown table.

function amount(value, unit) {
  return `${Number(value.toPrecision(3)).toLocaleString("en")} ${unit}`;
}

/** Our figure may be at most `goal` times the peer's. */
export function ratio({ work, ours, peer, theirs, goal, unit = "ms" }) {
  const times = ours / theirs;
  const beside = `${peer}: ${amount(theirs, unit)}`;
  return [
    work,
    amount(ours, unit),
    beside,
    `${times.toFixed(3)}×`,
    `${goal}×`,
    times <= goal ? "yes" : "**no**",
  ];
}

/** Our figure may be at most `goal`. */
export function ceiling({ work, ours, goal, unit }) {
  return [work, amount(ours, unit), "", "", amount(goal, unit), ours <= goal ? "yes" : "**no**"];
}

export function table(rows) {
  const head = ["work", "unstale", "beside", "ratio", "goal", "met"];
  return [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}
