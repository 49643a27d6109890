// The bodies of `build`, `promote` and `purge`.
import { resolve } from 'node:path';
import { createInterface } from 'node:readline/promises';
import type { Context } from '../context.js';
import { LigaseError, UsageError } from '../errors.js';
import { localUser } from '../host/identity.js';
import { count } from '../host/text.js';
import { type DevResult, devBuild, devRun } from '../jobs/packages/commands/dev.js';
import { recheckPackage } from '../jobs/packages/commands/recheck.js';
import type { PackageDefinition } from '../jobs/packages/lists/definition.js';
import { listPackages } from '../jobs/packages/lists/list.js';
import { inComponent, publishedUrl } from '../jobs/packages/publish/layout.js';
import { promote as promoteBuilds } from '../jobs/packages/publish/links/promote.js';
import { buildsNamed } from '../jobs/packages/publish/lookup.js';
import { updateMirror } from '../jobs/packages/publish/mirror.js';
import { purge as purgeBuilds } from '../jobs/packages/purge/purge.js';
import { selectPackages } from '../jobs/packages/select.js';
import { nvrOfBuild } from '../jobs/packages/state/builds.js';
import { CONSISTENT } from '../jobs/packages/state/links.js';
import { lastBuildStatusOf, packageStatuses } from '../jobs/packages/state/package-status.js';
import { describeBuild } from '../jobs/packages/status.js';
import { type WorkOptions, buildPackages } from '../jobs/packages/work.js';
import { type Problem, problemOf } from '../work/job.js';
import type { CommandOutput, Invocation } from './invocation.js';

type Switches<Name extends string> = Partial<Record<Name, boolean>>;

export interface BuildFlags
  extends
    Switches<'headOnly' | 'local' | 'order' | 'sequential' | 'stop' | 'usePublic' | 'waitRepo'>,
    Switches<'status' | 'recheck' | 'forceRecheck' | 'dev'> {
  repo: boolean;
  infoRepo?: string;
  packageName?: string[];
  projectName?: string[];
  buildEnv?: Record<string, string>;
  waitBuild?: string[];
  sourceCommit?: string;
  distgitCommit?: string;
  run?: string;
}

export interface PurgeFlags extends Switches<'dryRun' | 'yes'> {
  olderThan: number;
  excludeDirs?: string[];
}

function workOptionsOf({ options: flags, selection }: Invocation<BuildFlags>): WorkOptions {
  const { headOnly, order, sequential, stop, usePublic, waitRepo } = flags;
  const projects = flags.projectName ?? selection.projects;
  return {
    ...selection,
    headOnly,
    order,
    sequential,
    stop,
    usePublic,
    waitRepo,
    projects,
    packages: flags.packageName,
    noFetch: flags.local ?? selection.noFetch,
    infoRepo: flags.infoRepo && resolve(flags.infoRepo),
    bootstrap: order && !projects && !flags.packageName,
    noRepo: !flags.repo,
    env: flags.buildEnv,
    waitBuilds: flags.waitBuild,
  };
}

async function buildAll(context: Context, options: WorkOptions): Promise<CommandOutput> {
  const { config } = context;
  const { builds, problems } = await buildPackages(context, options);
  const lines = builds.map(
    (one) => `${one.status} ${nvrOfBuild(one) ?? one.package} ${publishedUrl(config, one.dir)}`,
  );
  return {
    data: { builds: builds.map((one) => describeBuild(config, one)), problems },
    lines: lines.length > 0 ? lines : ['No commits to build.'],
    problems,
  };
}

async function printStatus({ store }: Context, packages: PackageDefinition[]): Promise<CommandOutput> {
  const view = await store.view();
  const data = await Promise.all(
    packages.map(async ({ name }) => ({
      name,
      status: lastBuildStatusOf(await view.get(packageStatuses, [name])),
    })),
  );
  return { data, lines: data.map(({ name, status }) => `      rpm ${name} ${status}`) };
}

async function recheckAll(
  context: Context,
  packages: PackageDefinition[],
  force = false,
): Promise<CommandOutput> {
  const queued: string[] = [];
  const problems: Problem[] = [];
  for (const { name: subject } of packages) {
    const outcome = await recheckPackage(
      context,
      subject,
      force && context.config.publish.allowForceRechecks,
    );
    const next = 'To build it again all the same, set publish.allow-force-rechecks and give --force-recheck.';
    if (outcome === 'queued') queued.push(subject);
    else if (outcome === 'succeeded') problems.push({ subject, message: 'Its last build succeeded', next });
    else problems.push({ subject, message: 'It has no build to repeat' });
  }
  return {
    data: { queued, problems },
    lines: queued.map((name) => `The next run builds ${name} again.`),
    problems,
  };
}

async function buildManually(
  context: Context,
  packages: PackageDefinition[],
  options: WorkOptions & BuildFlags,
): Promise<CommandOutput> {
  const results: DevResult[] = [];
  const problems: Problem[] = [];
  for (const one of packages) {
    try {
      const result = await (options.run
        ? devRun(context, one, options.run, options)
        : devBuild(context, one, options));
      results.push(result);
      if (result.problem) problems.push(result.problem);
    } catch (error) {
      context.signal.throwIfAborted();
      problems.push(problemOf(one.name, error));
    }
    if (options.stop && problems.length > 0) break;
  }
  return { data: { results, problems }, lines: results.flatMap(({ rpms }) => rpms), problems };
}

export async function buildCommand(invocation: Invocation<BuildFlags>): Promise<CommandOutput> {
  const flags = invocation.options;
  const options = workOptionsOf(invocation);
  const rechecks = flags.recheck ?? flags.forceRecheck;
  if ((flags.sourceCommit ?? flags.distgitCommit) && !flags.dev) {
    throw new UsageError('--source-commit and --distgit-commit need --dev');
  }
  // DLRN ends with 1 here, and not with a usage error.
  if (rechecks && !options.packages && !options.projects) {
    throw new LigaseError('--recheck needs --package-name or --project-name');
  }
  const context = await invocation.context();
  if (!flags.status && !rechecks && !flags.dev && !flags.run) return buildAll(context, options);
  const list = await listPackages(context, options);
  const packages = selectPackages(context.config, list, options);
  const outcome = flags.status
    ? await printStatus(context, packages)
    : rechecks
      ? await recheckAll(context, packages, flags.forceRecheck)
      : await buildManually(context, packages, { ...flags, ...options });
  return { ...outcome, problems: [...list.problems, ...(outcome.problems ?? [])] };
}

export async function promoteCommand(invocation: Invocation<object>): Promise<CommandOutput> {
  const [name = '', ...repos] = invocation.args;
  const context = await invocation.context();
  const { config, store } = context;
  const view = await store.view();
  const named = await Promise.all(
    (repos.length > 0 ? repos : [CONSISTENT]).map((repo) => buildsNamed(view, repo)),
  );
  const requests = named.flat().map((one) => ({ name, build: one }));
  const made = await promoteBuilds(context, requests, process.env['USER'] ?? localUser());
  const problems = await updateMirror(context).then(
    () => [],
    (error: unknown) => [problemOf('publish.rsync', error)],
  );
  return {
    data: made.map((promotion) => ({ ...promotion, url: publishedUrl(config, promotion.dir) })),
    lines: made.map(
      ({ component, dir }) => `${publishedUrl(config, inComponent(component, name))} -> ${dir}`,
    ),
    problems,
  };
}

async function confirm(question: string): Promise<boolean> {
  process.stderr.write(`${question} [y/N] `);
  for await (const answer of createInterface({ input: process.stdin })) return /^\s*y(es)?\s*$/i.test(answer);
  throw new UsageError('Nobody answered', { next: 'Give -y to purge without being asked.' });
}

export async function purgeCommand(invocation: Invocation<PurgeFlags>): Promise<CommandOutput> {
  const { olderThan, excludeDirs, dryRun, yes } = invocation.options;
  const context = await invocation.context();
  if (!dryRun && !yes && !(await confirm(`Remove builds older than ${count(olderThan, 'day')}?`))) {
    return { data: { removed: [], stripped: [], aggregates: [] }, lines: ['Nothing was removed.'] };
  }
  const data = await purgeBuilds(context, {
    olderThanDays: olderThan,
    excludeDirs: excludeDirs?.map((dir) => resolve(dir)),
    dryRun,
  });
  const [removed, stripped] = dryRun
    ? ['Would remove', 'Would keep only the RPMs of']
    : ['Removed', 'Kept only the RPMs of'];
  const lines = [
    ...[...data.removed, ...data.aggregates].map((dir) => `${removed} ${dir}`),
    ...data.stripped.map((dir) => `${stripped} ${dir}`),
  ];
  return { data, lines: lines.length > 0 ? lines : ['Nothing is old enough to go.'] };
}
