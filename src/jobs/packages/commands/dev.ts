// Builds and programs that a packager runs by hand. They record and publish nothing.
import { existsSync } from 'node:fs';
import { mkdir, readdir } from 'node:fs/promises';
import { basename, join } from 'node:path';
import type { Context } from '../../../context.js';
import { LigaseError, UsageError } from '../../../errors.js';
import { git } from '../../../git/command.js';
import { isBranchName } from '../../../git/names.js';
import { remoteAt } from '../../../git/remote/remote.js';
import { createAtomically, pathSegment, removeTree } from '../../../host/fs/files.js';
import { runProcess } from '../../../host/process.js';
import { landingsSince } from '../../../state/landings.js';
import type { Problem } from '../../../work/job.js';
import type { PackageDefinition } from '../lists/definition.js';
import { LOG_FILE } from '../publish/layout.js';
import { type SourceCommit, provideSource, withSource } from '../source/clones.js';
import type { Revision } from '../state/builds.js';
import { type PackageBuildOptions, buildInto } from '../steps/build.js';
import { observe } from '../steps/find-due.js';

interface DevOptions extends PackageBuildOptions {
  /** In place of the head, or of the last landing. */
  sourceCommit?: string | undefined;
  /** In place of the distgit's work tree. */
  distgitCommit?: string | undefined;
}

export interface DevResult {
  package: string;
  path: string;
  rpms: string[];
  problem?: Problem | undefined;
}

const devDir = ({ config }: Context) => join(config.baseDir, 'dev');

const devPath = (context: Context, { name }: PackageDefinition, suffix: string) =>
  join(devDir(context), `${pathSegment(name)}${suffix}`);

async function fetchHeads(context: Context, definition: PackageDefinition, options: DevOptions) {
  const view = await context.store.view();
  const seen = await observe(context, view, definition, options);
  if (!seen)
    throw new UsageError(`${definition.name} has no source to build yet`, { next: 'Run `ligase run`.' });
  const { sourceCommit: commit = seen.sources.head.source.commit } = options;
  const { project, replica } = definition;
  const landing =
    replica && commit !== seen.sources.head.source.commit
      ? (await landingsSince(view, project, replica.branch, 0)).findLast((one) => one.commit === commit)
      : seen.sources.head.landing;
  const source: SourceCommit = { ...landing, commit };
  return { source, distgit: seen.distgits.head };
}

/** The distgit itself if it is a work tree on this machine. Otherwise a clone that is made once and never reset. */
async function distgitTree(
  context: Context,
  definition: PackageDefinition,
  { branch, commit }: Revision,
): Promise<string> {
  const remote = remoteAt(definition.distgit.url);
  if (existsSync(join(remote.url, '.git'))) return remote.url;
  const folder = devPath(context, definition, '_distro');
  await createAtomically(folder, async (draft) => {
    const options = { remote, signal: context.signal, timeoutMs: context.config.build.timeout };
    await git(['clone', '--quiet', '--', remote.url, draft], options);
    // The distgit's HEAD may name a branch that reads as an option.
    await git(['checkout', '--quiet', isBranchName(branch) ? branch : commit, '--'], { cwd: draft });
  });
  return folder;
}

async function emptyOutput(context: Context, definition: PackageDefinition): Promise<string> {
  const folder = devPath(context, definition, '_output');
  await removeTree(folder);
  await mkdir(folder, { recursive: true });
  return folder;
}

/** Builds a package whether or not it is due, with the spec as it stands in a work tree. */
export async function devBuild(
  context: Context,
  definition: PackageDefinition,
  options: DevOptions,
): Promise<DevResult> {
  const { name } = definition;
  const heads = await fetchHeads(context, definition, options);
  const distgit = options.distgitCommit
    ? { commit: options.distgitCommit }
    : { folder: await distgitTree(context, definition, heads.distgit) };
  if (distgit.folder) context.log.info(`The spec of ${name} is read from ${distgit.folder}`);
  const path = await emptyOutput(context, definition);
  const { status, reason, excerpt } = await context.log.task(`Building ${name}`, () =>
    buildInto(context, definition, { source: heads.source, distgit }, path, { ...options, usePublic: true }),
  );
  const rpms = (await readdir(path)).filter((file) => file.endsWith('.rpm')).map((file) => join(path, file));
  const next = `The log: ${join(path, LOG_FILE)}`;
  const problem = { subject: name, message: reason, detail: excerpt, next, transient: status === 'retry' };
  return { package: name, path, rpms, problem: status === 'succeeded' ? undefined : problem };
}

/** DLRN's `--run`: starts the operator's own program in place of a build, with the arguments that DLRN gives. */
export async function devRun(
  context: Context,
  definition: PackageDefinition,
  program: string,
  options: DevOptions,
): Promise<DevResult> {
  const { config, log, signal } = context;
  const heads = await fetchHeads(context, definition, options);
  await withSource(context, definition, async (clone) => {
    await provideSource(context, clone, definition, heads.source, options);
    await removeTree(devPath(context, definition, ''));
    await clone.checkout(heads.source.commit, devPath(context, definition, ''), signal);
  });
  const distgit = join(await distgitTree(context, definition, heads.distgit), definition.distgit.path);
  const path = await emptyOutput(context, definition);
  const target = basename(config.build.mock.config, '.cfg');
  const args = [target, definition.name, path, devDir(context), config.baseurl, distgit];
  const onOutput = (chunk: Buffer) => log.info(chunk.toString().trimEnd());
  const { status } = await runProcess(program, args, {
    env: { ...process.env, ...options.env },
    signal,
    onOutput,
  });
  if (status !== 0) throw new LigaseError(`${program} ended with status ${status ?? 'none'}`);
  return { package: definition.name, path, rpms: [] };
}
