// The plan for one make, as the makefile text that integrations/recipes/hook.mk evaluates.

const IN_VARIABLE: Readonly<Record<string, string>> = {
  $: "$$",
  " ": "$(unstale.space)",
  "#": "$(unstale.hash)",
  ":": "$(unstale.colon)",
  "=": "$(unstale.equals)",
  ";": "$(unstale.semicolon)",
};

function quoted(text: string): string {
  return text.replace(/[$ #:=;]/g, (character) => IN_VARIABLE[character] ?? character);
}

function quotedTarget(name: string): string {
  return name.replace(/[ #:%*?[]/g, "\\$&").replace(/[$=;]/g, quoted);
}

/** Unlike an ordinary prerequisite, an extra one stays out of $^. So does an order-only one, which forces nothing. */
function forcing({ forced, outOfDate }: Plan): string[] {
  const rule = (target: string): string => {
    if (outOfDate === null) return `${quotedTarget(target)}: .EXTRA_PREREQS += .unstale-stale`;
    return `${quotedTarget(target)}: ${outOfDate.has(target) ? "| " : ""}.unstale-stale`;
  };
  return [".PHONY: .unstale-stale", ...forced.map(rule), ...(outOfDate === null ? [] : [".DEFAULT_GOAL :="])];
}

export interface Plan {
  forced: readonly string[];
  /** For Make 4.2: the forced targets that are missing or backdated, so that it remakes them by itself. Null for a make with extra prerequisites. */
  outOfDate: ReadonlySet<string> | null;
  /** Target -> the label that its processes have in the observer's log. */
  labels: ReadonlyMap<string, number>;
  /** Target -> the command that saves its old file as its recipe starts. */
  saveCommands: ReadonlyMap<string, string>;
  /** The file in which make notes each start of a labelled recipe, together with this folder. */
  journal: string;
  folder: string;
  /** The variables that the project's makefiles set. */
  values: ReadonlyMap<string, string>;
  /** What to add to the variables of a labelled recipe, given the text that stands for its label. */
  variables(label: string): Record<string, string>;
}

export function planText(plan: Plan): string {
  const { forced, labels, saveCommands, variables, values } = plan;
  // A variable for the pattern % wins over the project's own, and names no target. Naming one would keep make from
  // treating it as an intermediate file.
  const exported = Object.entries(variables("\0")).flatMap(([name, value]) => {
    const [own, added] = [`unstale.own.${name}`, quoted(value).replace("\0", "$(unstale.label)")];
    const users = values.has(name) ? quoted(values.get(name) ?? "") : `$(value ${name})`;
    return [
      `${own} := ${users}`,
      `%: override export ${name} = $(${own})$(if $(unstale.label),$(unstale.start)$(if $(${own}),:)${added})`,
    ];
  });
  return [
    ...[...labels].map(([target, label]) => `unstale.label.${quoted(target)} := ${label}`),
    ...[...saveCommands].map(([target, command]) => `unstale.save.${quoted(target)} := ${quoted(command)}`),
    `unstale.journal := ${plan.journal}`,
    `unstale.folder := ${Buffer.from(plan.folder).toString("base64url")}`,
    ...exported,
    ...(forced.length > 0 ? forcing(plan) : []),
  ].join("\n");
}
