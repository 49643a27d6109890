import { setMaxListeners } from 'node:events';
import type { Command } from 'commander';
import type { Config } from '../config/config.js';
import type { Context } from '../context.js';
import { ExitStatus, TransientError, UsageError, exitStatusOf } from '../errors.js';
import { type Reporter, forConsole, streamReporter } from '../host/reporter.js';
import { redactedJson } from '../host/secrets.js';
import { indent } from '../host/text.js';
import { type Problem, type Selection, exitStatusFor, problemOf } from '../work/job.js';
import { type CarriedFlag, completeAdvice, completeLine, completeOutput } from './advice.js';
import {
  DEFAULT_INI_FILE,
  type LocationOptions,
  carriedFlags,
  usesProjectsIni,
  withEnvironment,
} from './location.js';

export interface GlobalOptions extends LocationOptions {
  json?: boolean;
  verbose?: boolean;
  projects?: string[];
  watchBranches?: string[];
  watchMethods?: string[];
  watchMethod?: string[];
  fetch: boolean;
}

/** What a command gives back. It prints nothing to standard output itself. */
export interface CommandOutput {
  /** Printed with --json. */
  data: unknown;
  /** Printed without. */
  lines?: string[];
  /** Printed after the lines. They decide the exit status unless `status` is given. */
  problems?: Problem[];
  status?: number;
}

/** One run of one command. */
export class Invocation<Options> {
  readonly log: Reporter;
  /** Aborted by the first SIGINT or SIGTERM. */
  readonly signal: AbortSignal;
  readonly #contexts: Context[] = [];
  #iniBaseDir: string | undefined;

  constructor(
    readonly options: Options & GlobalOptions,
    readonly args: string[],
    signal: AbortSignal,
  ) {
    this.log = streamReporter(process.stderr, options.verbose);
    this.signal = signal;
  }

  get selection(): Selection {
    const { projects, watchBranches, watchMethods, watchMethod, fetch } = this.options;
    return { projects, branches: watchBranches, watchMethods: watchMethods ?? watchMethod, noFetch: !fetch };
  }

  async config(): Promise<Config> {
    const { loadConfig } = await import('../config/config.js');
    const {
      config = this.options.projectsConf,
      configFile,
      configOverride: overrides,
      baseDir,
    } = this.options;
    if (!usesProjectsIni(this.options)) return loadConfig({ config, baseDir });
    if (config !== undefined)
      throw new UsageError(
        "--config-file and --config-override are for DLRN's projects.ini, and do not go with --config",
      );
    const { loadProjectsIni } = await import('../config/projects-ini.js');
    const warn = (message: string) => this.log.warn(message);
    const loaded = await loadProjectsIni(configFile ?? DEFAULT_INI_FILE, { baseDir, overrides, warn });
    this.#iniBaseDir = loaded.baseDir;
    return loaded;
  }

  /** What the commands that it suggests need. */
  get carriedFlags(): CarriedFlag[] {
    const flags = carriedFlags(this.options);
    // A relative `datadir` starts at the current folder.
    if (flags.length === 0 || this.#iniBaseDir === undefined) return flags;
    return carriedFlags({ ...this.options, baseDir: this.#iniBaseDir });
  }

  /** Closed when the command ends. */
  async context(config?: Config, log = this.log): Promise<Context> {
    const { openContext } = await import('../context.js');
    const warn = (message: string) => log.warn(completeLine(message, this.carriedFlags));
    const context = openContext(config ?? (await this.config()), { ...log, warn }, this.signal);
    this.#contexts.push(context);
    return context;
  }

  async close(): Promise<void> {
    await Promise.all(this.#contexts.map((context) => context.store.close()));
  }
}

export function describeProblem({ subject, message, detail, next }: Problem): string {
  // Only a problem's first line starts at the margin, so that it can be found among others.
  const lines = [subject ? `${subject}: ${indent(message).trimStart()}` : message];
  if (detail) lines.push(indent(detail, '  | '));
  if (next) lines.push(`  Next: ${indent(next, '        ').trimStart()}`);
  return lines.join('\n');
}

function print(stream: NodeJS.WriteStream, lines: string[]): void {
  if (lines.length > 0) stream.write(`${forConsole(lines.join('\n'))}\n`);
}

function printJson(data: unknown): void {
  // The same JSON, in which a runner of GitHub Actions finds no command.
  process.stdout.write(`${redactedJson(data, 2).replaceAll('##[', '##\\u005b')}\n`);
}

/** The first signal cancels the work, so that leases are released. The second ends the process. */
export function stopOnSignals(): AbortSignal {
  const stop = new AbortController();
  for (const [name, number] of [
    ['SIGHUP', 1],
    ['SIGINT', 2],
    ['SIGTERM', 15],
  ] as const) {
    process.on(name, () => {
      if (stop.signal.aborted) process.exit(128 + number);
      stop.abort(new TransientError(`Stopped by ${name}`));
    });
  }
  setMaxListeners(0, stop.signal);
  return stop.signal;
}

/** Such as `state restore`. */
const nameOf = (command: Command): string =>
  command.parent?.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name();

/** The demo works on a configuration of its own, whatever the flags say. */
function flagsFor(command: string, invocation: Invocation<unknown>, data?: unknown): CarriedFlag[] {
  if (command !== 'demo') return invocation.carriedFlags;
  const config = data && typeof data === 'object' && 'config' in data ? data.config : undefined;
  return typeof config === 'string' ? carriedFlags({ config }) : [];
}

const withFlags = (problem: Problem, flags: readonly CarriedFlag[]): Problem => ({
  ...problem,
  next: problem.next && completeAdvice(problem.next, flags),
});

/** Wraps a command's body with the output, errors and exit statuses that all commands share. */
export function action<Options = object>(body: (invocation: Invocation<Options>) => Promise<CommandOutput>) {
  return async function (this: Command): Promise<void> {
    const options = withEnvironment(this.optsWithGlobals<Options & GlobalOptions>());
    const command = nameOf(this);
    const invocation = new Invocation(options, this.args, stopOnSignals());
    try {
      const { data, lines = [], problems = [], status } = await body(invocation);
      const flags = flagsFor(command, invocation, data);
      const shown = completeOutput(command, { data, lines }, flags);
      const described = problems.map((problem) => `\n${describeProblem(withFlags(problem, flags))}`);
      if (options.json) printJson(shown.data);
      else print(process.stdout, [...shown.lines, ...described]);
      process.exitCode = status ?? exitStatusFor(problems);
    } catch (error) {
      const problem = withFlags(problemOf('', error), flagsFor(command, invocation));
      print(process.stderr, [describeProblem(problem)]);
      if (options.json) printJson({ error: problem.message, next: problem.next });
      process.exitCode = invocation.signal.aborted ? ExitStatus.transient : exitStatusOf(error);
    } finally {
      await invocation.close();
    }
  };
}
