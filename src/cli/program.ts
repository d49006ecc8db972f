// The command line. Each command is loaded only when it runs, and returns its exit status.

import path from "node:path";
import { Argument, Command, CommanderError, Help, InvalidArgumentError, Option } from "commander";
import { findWorkspace } from "../session/find-root.js";
import { usageError } from "../system/failure.js";
import { realPath, statOf } from "../system/files.js";
import { VERSION } from "../system/install-paths.js";
import { sanitizeOutput } from "../system/text/terminal-escape.js";
import { type Workspace, workspaceAt } from "../workspace/paths.js";
import { serveWorkspace } from "../workspace/private-folder.js";
import type { SyncFlags } from "./commands/sync.js";
import type { VarsFlags } from "./commands/vars.js";
import { addExamples } from "./help-examples.js";

const PINNING = {
  pin: "keep a build directory's environment, whatever a build has",
  unpin: "let a build directory follow its builds' environment again",
};

function absolute(folders: readonly string[]): string[] {
  return folders.map((folder) => path.resolve(folder));
}

function enter(folder: string): void {
  if (!statOf(folder)?.isDirectory()) throw usageError(`${folder} is not a folder`, "check the value of -C");
  process.chdir(folder);
}

function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

function shellArgument(): Argument {
  return new Argument("<shell>", "the shell that will read it").choices(["bash", "zsh", "fish"]);
}

function here(): Workspace {
  if (statOf(".")?.nlink === 0) throw usageError("the current folder was deleted", "`cd` to one that exists");
  const workspace = findWorkspace(process.cwd());
  serveWorkspace(workspace);
  return workspace;
}

/** Takes the exit status of the command that ran. */
type Exit = (status: number) => void;

function addBuildCommands(program: Command, exit: Exit, args: readonly string[]): void {
  program.commandsGroup("Keeping builds true:");
  program
    .command("start")
    .description("adopt the build directories, start the daemon, and wait until all is fresh")
    .usage("[options] [build-dir...] [-- cmake-args...]")
    .argument("[build-dir...]", "build directories to adopt, beside those that are found")
    .option("--preset <name>", "configure with this CMake preset")
    .option("--no-cmake", "search for and configure no build directory, as for a plain Makefile")
    // The shims start a new worktree with this.
    .addOption(new Option("--like <workspace>").hideHelp())
    .action(
      async (
        operands: string[],
        { preset, cmake, like }: { preset?: string; cmake: boolean; like?: string },
      ) => {
        if (like) return exit(await (await import("./commands/start.js")).runLike(like));
        // Commander joins what follows `--` to the operands.
        const cmakeArgs = args.includes("--") ? args.slice(args.indexOf("--") + 1) : [];
        const buildDirs = operands.slice(0, operands.length - cmakeArgs.length);
        exit(
          await (await import("./commands/start.js")).run(here(), {
            buildDirs,
            preset: preset ?? null,
            cmake,
            cmakeArgs,
          }),
        );
      },
    );

  program
    .command("cmake")
    .description("run CMake; a configure uses the cache of checks")
    .argument("[cmake-args...]", "CMake's own arguments")
    .action(async (words: string[]) => {
      exit(await (await import("./commands/cmake.js")).run(words));
    });

  program
    .command("make")
    .description("run make; a changed recipe, input or variable remakes its target")
    .argument("[make-args...]", "make's own arguments")
    .allowUnknownOption()
    .action(async (words: string[]) => {
      exit(await (await import("./commands/make.js")).run(words));
    });

  program
    .command("stop")
    .description("stop the daemon; builds stay right")
    .action(async () => {
      exit(await (await import("./commands/stop.js")).run(here()));
    });

  program
    .command("detach")
    .description("let go of build directories; with none named, of all, and stop the daemon")
    .argument("[build-dir...]", "adopted build directories")
    .action(async (buildDirs: string[]) => {
      exit(await (await import("./commands/detach.js")).run(here(), absolute(buildDirs)));
    });

  program
    .command("sync")
    .description("switch to this environment, and wait until all is fresh")
    .argument("[build-dir...]", "switch only these build directories")
    .option("--fresh", "reuse no cached check", false)
    .option("-n, --dry-run", "say what would run and why, and change nothing", false)
    .option("--json", "print the dry run as JSON", false)
    .action(async (buildDirs: string[], flags: SyncFlags) => {
      exit(await (await import("./commands/sync.js")).run(here(), absolute(buildDirs), flags));
    });

  for (const [name, description] of Object.entries(PINNING)) {
    program
      .command(name)
      .description(description)
      .argument("<build-dir...>", "adopted build directories")
      .action(async (buildDirs: string[]) => {
        exit(await (await import("./commands/pin.js")).run(here(), absolute(buildDirs), name === "pin"));
      });
  }
}

function addViewCommands(program: Command, exit: Exit): void {
  program.commandsGroup("Looking:");
  program
    .command("status")
    .description("show the state, the build directories, the queue and the last jobs")
    .option("--json", "print JSON", false)
    .option("-w, --watch", "keep showing what happens, until Ctrl-C", false)
    .action(async (flags: { json: boolean; watch: boolean }) => {
      exit(await (await import("./commands/status.js")).run(here(), flags));
    });

  program
    .command("why")
    .description("show why the last jobs ran, or why a variable counts")
    .argument("[name]", "an environment or cache variable, a Make target, a rule, or a job's number")
    .option("-a, --all", "show every job that is kept, and cut no list short", false)
    .action(async (name: string | undefined, { all }: { all: boolean }) => {
      exit(await (await import("./commands/why.js")).run(here(), name ?? null, all));
    });

  program
    .command("env")
    .description("list the tracked variables, and who reads each")
    .action(async () => {
      exit(await (await import("./commands/env.js")).run(here()));
    });

  program
    .command("vars")
    .description("list the cache variables that differ from their defaults")
    .argument("[build-dir]", "any configured build directory, adopted or not")
    .option("--json", "print JSON", false)
    .option("-a, --all", "list the derived variables too", false)
    .addOption(
      new Option("--export <format>", "print what makes this directory again")
        .choices(["args", "cmake", "preset"])
        .conflicts("json"),
    )
    .action(async (buildDir: string | undefined, flags: VarsFlags) => {
      exit(await (await import("./commands/vars.js")).run(here(), buildDir ?? null, flags));
    })
    .command("reset")
    .description("drop an option, or a default kept from a configure by hand")
    .argument("<name...>", "cache or environment variables")
    .action(async (names: string[]) => {
      exit(await (await import("./commands/vars.js")).reset(here(), names));
    });

  program
    .command("log")
    .description("show the log, or a job's output")
    .argument("[job]", "a job's number, or a rule for its last job")
    .option("-f, --follow", "keep showing what is added, until Ctrl-C", false)
    .option("-n, --lines <count>", "how many of the last records to show", wholeNumber, 50)
    .action(async (job: string | undefined, flags: { follow: boolean; lines: number }) => {
      exit(await (await import("./commands/log.js")).run(here(), job ?? null, flags));
    });

  program
    .command("cache")
    .description("show the size and hit rate of the cache of compile checks, or clear it")
    .option("--clear", "remove every entry", false)
    .option("--json", "print JSON", false)
    .action(async (flags: { json: boolean; clear: boolean }) => {
      exit((await import("./commands/cache.js")).run(flags));
    });

  program
    .command("doctor")
    .description("check the tools, the gates, the daemon and the shell hook")
    .action(async () => {
      exit(await (await import("./commands/doctor.js")).run(here()));
    });
}

function addSetupCommands(program: Command, exit: Exit): void {
  program.commandsGroup("Setting up:").helpCommand("help [command]", "show a command's options and examples");
  program
    .command("daemon")
    .description("run the daemon in the foreground")
    .addOption(new Option("--background").default(false).hideHelp())
    .addOption(new Option("--held").default(false).hideHelp())
    .action(async (flags: { background: boolean; held: boolean }) => {
      exit(await (await import("./commands/daemon.js")).run(here(), flags));
    });

  program
    .command("hook")
    .description("print the shell hook, which tells the daemon of each export")
    .addArgument(shellArgument())
    .action(async (shell: string) => {
      exit((await import("./commands/hook.js")).run(shell));
    });

  program
    .command("shims")
    .description("print the folder to put first on PATH, so that plain commands use unstale")
    .action(async () => {
      exit((await import("./commands/shims.js")).run());
    });

  program
    .command("completions")
    .description("print the script that completes these commands")
    .addArgument(shellArgument())
    .action(async (shell: string) => {
      exit((await import("./commands/completions.js")).run(shell));
    });

  program
    .command("service")
    .description("run this workspace's daemon as a systemd user service, or stop doing so")
    .addArgument(new Argument("<action>", "what to do").choices(["install", "uninstall"]))
    .argument("[dir]", "for uninstall: the root of another workspace, which may be gone")
    .action(async (action: "install" | "uninstall", folder: string | undefined) => {
      if (action === "install" && folder !== undefined)
        throw usageError("install takes no folder", "run it in the workspace, or use -C");
      const workspace = folder === undefined ? here() : workspaceAt(realPath(path.resolve(folder)));
      exit(await (await import("./commands/service.js")).run(workspace, action));
    });

  program
    .command("vendor")
    .description("write the CMake package and Make include as files to commit, which work without unstale")
    .argument("<dir>", "the folder to write them to")
    .action(async (folder: string) => {
      exit((await import("./commands/vendor.js")).run(folder));
    });

  program
    .command("cmake-dir")
    .description("print the folder to give CMake as Unstale_DIR")
    .action(async () => {
      exit((await import("./commands/cmake-dir.js")).run());
    });
}

function addHiddenCommands(program: Command, exit: Exit): void {
  program
    .command("step", { hidden: true })
    .argument("<words...>")
    .action(async (words: string[]) => {
      exit(await (await import("./commands/step.js")).run(here(), words));
    });

  program
    .command("complete", { hidden: true })
    .argument("<words...>")
    .action(async (words: string[]) => {
      exit(await (await import("./commands/completions.js")).complete(program, words));
    });
}

export function createProgram(args: readonly string[], exit: Exit): Command {
  const program = new Command("unstale")
    .description("Keeps CMake and Make builds true to their environment, sources and outputs.")
    .version(VERSION, "-V, --version", "print the version")
    .helpOption("-h, --help", "show this help")
    .option("-C <dir>", "run as if started in this folder")
    .configureOutput({
      outputError: (text, write) => write(sanitizeOutput(text.replace(/^error:/, "unstale:"))),
    })
    .configureHelp({
      subcommandTerm: (command) => command.name(),
      optionDescription: (option) => new Help().optionDescription(option).replace(" (default: false)", ""),
    })
    .exitOverride()
    .hook("preAction", () => enter(program.opts<{ C?: string }>().C ?? "."));

  addBuildCommands(program, exit, args);
  addViewCommands(program, exit);
  addSetupCommands(program, exit);
  addHiddenCommands(program, exit);
  addExamples(program);
  return program;
}

export async function runCommand(args: readonly string[]): Promise<number> {
  let status = 0;
  const program = createProgram(args, (code) => {
    status = code;
  });
  try {
    // After `-C DIR cmake`, every word is CMake's.
    const words = args[0] === "-C" && args[2] === "cmake" ? args.toSpliced(3, 0, "--") : args;
    await program.parseAsync(words, { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    return error.exitCode === 0 ? 0 : 2;
  }
  return status;
}
