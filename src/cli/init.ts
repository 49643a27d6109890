// The body of `init`.
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { relative } from 'node:path';
import { DEFAULT_CONFIG_FILE } from '../config/config.js';
import { UsageError } from '../errors.js';
import { listed, shellWord } from '../host/text.js';
import { type InitOptions, type Initialized, init } from '../setup/init.js';
import type { Invocation, Outcome } from './invocation.js';

export type InitFlags = Omit<InitOptions, 'config' | 'upstream'> & { github?: boolean; jenkins?: boolean };

function describe(config: string, { project, branch, start, replica: url }: Initialized): string[] {
  const replica = url.startsWith(`${process.cwd()}/`) ? relative('.', url) : url;
  return [
    `Wrote ${config}. The replica of ${project} is ${replica}, with ${branch} at ${start.slice(0, 7)}.`,
    `Your patches go on ${branch}-patches:`,
    `  git clone --branch ${shellWord(`${branch}-patches`)} ${shellWord(replica)} work`,
  ];
}

export async function initialize(invocation: Invocation<InitFlags>, version: string): Promise<Outcome> {
  const { options, args, log } = invocation;
  const [upstream] = args;
  const file = options.config ?? options.projectsConf ?? DEFAULT_CONFIG_FILE;
  const made = upstream
    ? await log.task(`Fetching ${upstream}`, () => init({ ...options, config: file, upstream }))
    : undefined;
  const lines = made ? describe(file, made) : [];
  if (!options.github && !options.jenkins) {
    if (!made) throw new UsageError("Give upstream's URL, or --github or --jenkins");
    return { data: made, lines: [...lines, 'Commit and push there, then: ligase run'] };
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
