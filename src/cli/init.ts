// The body of `init`.
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { relative } from 'node:path';
import { DEFAULT_CONFIG_FILE } from '../config/config.js';
import { UsageError } from '../errors.js';
import { count, listed, shellWord } from '../host/text.js';
import type { ForkSurvey } from '../jobs/recombine/adopt.js';
import { describeCarried } from '../jobs/recombine/patches/list.js';
import { showPath } from '../jobs/recombine/reporting/describe.js';
import { rulesText } from '../setup/config-text.js';
import { type InitOptions, type Initialized, init } from '../setup/init.js';
import type { CommandOutput, Invocation } from './invocation.js';

export type InitFlags = Omit<InitOptions, 'config' | 'upstream' | 'signal' | 'log'> & {
  github?: boolean;
  jenkins?: boolean;
};

const SHOWN = 20;

const someLines = (lines: readonly string[]) => [
  ...lines.slice(0, SHOWN),
  ...(lines.length > SHOWN ? [`and ${lines.length - SHOWN} more`] : []),
];

function describeFork(config: string, { project, branch }: Initialized, fork: ForkSurvey): string[] {
  const { base, ownCommits, behind, patches, files, conflicts, rules, unsettled } = fork;
  const wrote = `Wrote ${config}. Your fork's ${branch} has ${count(ownCommits, 'commit')} of its own, so it stays the one branch that you push to and that ships. No ref was changed.`;
  if (!fork.related) {
    const join = `To join the two histories without changing a file, run \`ligase resolve ${project} ${shellWord(branch)}\`.`;
    return [
      wrote,
      `It shares no commit with upstream, and is closest to upstream's ${base.slice(0, 7)}. ${join}`,
    ];
  }
  const left = new Set(unsettled);
  return [
    wrote,
    `It has upstream's ${base.slice(0, 7)}, and is ${count(behind, 'commit')} behind.`,
    ...listed(
      `It carries ${count(patches.length, 'patch', 'patches')}${fork.complete ? '' : ' from its newest commits; `ligase patches` reads them all'}:`,
      someLines(patches.map(describeCarried)),
    ),
    ...listed(
      `${count(files.length, 'file differs', 'files differ')} from upstream:`,
      someLines(files.map(({ path, change }) => `${change.padEnd(7)}  ${showPath(path)}`)),
    ),
    ...(conflicts.length === 0 ? ["It merges with upstream's head without a conflict."] : []),
    ...listed(
      "Conflicts ahead, with upstream's head:",
      someLines(
        [...unsettled, ...conflicts.filter((path) => !left.has(path))].map(
          (path) => `${showPath(path)}${left.has(path) ? ' (needs a person)' : ''}`,
        ),
      ),
    ),
    ...(rules.length > 0
      ? [
          `These rules would settle ${left.size > 0 ? 'the others' : 'them'}. They stand at the end of ${config} as comments:`,
          ...rulesText(rules).map((line) => `    ${line}`),
        ]
      : []),
  ];
}

function describe(config: string, made: Initialized): string[] {
  const { project, branch, start, replica: url, fork } = made;
  if (fork) return describeFork(config, made, fork);
  const replica = url.startsWith(`${process.cwd()}/`) ? relative('.', url) : url;
  return [
    `Wrote ${config}. The replica of ${project} is ${replica}, with ${branch} at ${start.slice(0, 7)}.`,
    `Your patches go on ${branch}-patches:`,
    `  git clone --branch ${shellWord(`${branch}-patches`)} ${shellWord(url)} work`,
  ];
}

export async function initialize(invocation: Invocation<InitFlags>, version: string): Promise<CommandOutput> {
  const { options, args, log } = invocation;
  const [upstream] = args;
  const file = options.config ?? options.projectsConf ?? DEFAULT_CONFIG_FILE;
  const made = upstream
    ? await log.task(`Fetching ${upstream}`, () =>
        init({ ...options, config: file, upstream, signal: invocation.signal, log }),
      )
    : undefined;
  if (made?.fork && options.from !== undefined)
    log.warn('--from is not used: the fork starts from where it is.');
  const lines = made ? describe(file, made) : [];
  if (!options.github && !options.jenkins) {
    if (!made) throw new UsageError("Give upstream's URL, or --github or --jenkins");
    return {
      data: made,
      lines: [...lines, made.fork ? 'Then: ligase run' : 'Commit and push there, then: ligase run'],
    };
  }

  const { githubName, hostOnGithub, initGithub, initJenkins } = await import('../setup/services.js');
  const hosted = options.github && made && githubName(made.replica);
  if (hosted) await hostOnGithub(file, made.project, hosted);
  if (!existsSync(file)) {
    await writeFile(file, '# Add your projects here. `ligase validate` checks this file.\nprojects: {}\n');
    lines.push(`Wrote ${file}, with no project yet.`);
  }
  const config = await invocation.config();
  const results = [
    ...(options.github ? [await initGithub(config, version)] : []),
    ...(options.jenkins ? [await initJenkins(config)] : []),
  ];
  const all = (key: 'written' | 'removed' | 'next') => [...new Set(results.flatMap((result) => result[key]))];
  return {
    data: { ...made, written: all('written'), removed: all('removed'), next: all('next') },
    lines: [
      ...lines,
      ...listed('Wrote:', all('written')),
      ...listed('Removed:', all('removed')),
      ...listed('Next:', all('next')),
    ],
  };
}
