import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';
import { parseConfig } from '../config/config.js';
import type { Layout } from '../config/layout.js';
import { suggestion } from '../config/values.js';
import { UsageError } from '../errors.js';
import { copyLfsObjectsToReplica } from '../git/lfs/copy.js';
import { type Remote, remoteAt } from '../git/remote/remote.js';
import {
  fetchDefaultBranch,
  headRef,
  listHeads,
  listRefs,
  pushAtomically,
  trackHeads,
} from '../git/remote/transport.js';
import { Repository, withClone } from '../git/repository.js';
import { isShallow } from '../git/shallow.js';
import { type Reporter, silentReporter } from '../host/reporter.js';
import { type ForkSurvey, surveyFork } from '../jobs/recombine/adopt.js';
import { patchesBranch, tagBranch } from '../jobs/recombine/names.js';
import { forkPoint } from '../jobs/recombine/planning/position.js';
import { refsUnder } from '../jobs/recombine/planning/releases.js';
import { lfsPolicyOf } from '../jobs/recombine/transfer/lfs.js';
import { UNSHALLOW } from '../jobs/recombine/transfer/shallow.js';
import { configText, endpointFor } from './config-text.js';

export interface InitOptions {
  /** The file to write. */
  config: string;
  baseDir?: string | undefined;
  upstream: string;
  name?: string | undefined;
  branch?: string | undefined;
  /** An existing repository, in place of an embedded one. */
  replica?: string | undefined;
  replicaBranch?: string | undefined;
  /** The upstream commit or tag at which the replica starts; `~N` is N commits back. */
  from?: string | undefined;
  test?: string | undefined;
  distgit?: string | undefined;
  distgitBranch?: string | undefined;
  packageName?: string | undefined;
  signal?: AbortSignal | undefined;
  log?: Reporter | undefined;
}

export interface Initialized {
  config: string;
  project: string;
  branch: string;
  replica: string;
  start: string;
  layout: Layout;
  /** Where the replica has commits of its own. */
  fork?: ForkSurvey | undefined;
}

function nameFrom(url: string): string {
  const last = basename(url.replace(/\/*(\.git)?\/*$/, '').replaceAll(':', '/'));
  return last.replace(/[^\w.+-]+/g, '-').replace(/^[.+-]+/, '') || 'project';
}

async function pickBranch(remote: Remote, wanted: string | undefined) {
  const heads = await listHeads(remote);
  const names = [...heads.keys()];
  const branch = wanted ?? (await fetchDefaultBranch(remote)) ?? (names.length === 1 ? names[0] : undefined);
  const head = branch === undefined ? undefined : heads.get(branch);
  if (branch !== undefined && head !== undefined) return { branch, head };
  if (names.length === 0) throw new UsageError(`${remote.url} has no branches yet`);
  throw new UsageError(
    `${remote.url} has no ${branch === undefined ? 'default branch' : `branch "${branch}"`}`,
    {
      next: `Name one with --branch. ${suggestion(branch ?? '', names.slice(0, 50))}`,
    },
  );
}

/** The replica's branch with commits of its own: the one named, or that of upstream's name, or its default branch. */
async function findFork(
  clone: Repository,
  replica: Remote,
  options: InitOptions,
  upstream: { branch: string; head: string },
) {
  const { ids, head: preferred } = await listRefs(replica, 'all');
  const heads = refsUnder(ids, headRef(''));
  const { replicaBranch } = options;
  const names =
    replicaBranch === undefined ? [upstream.branch, options.branch ?? preferred] : [replicaBranch];
  for (const branch of new Set(names.flatMap((name) => name ?? []))) {
    // Ligase or Gitnetics keeps it with three branches already.
    if (heads.has(patchesBranch(branch)) || heads.has(tagBranch(branch))) break;
    const own = heads.get(branch);
    if (own === undefined) continue;
    await trackHeads(clone, replica, 'replica', new Map([[branch, own]]));
    const survey = await surveyFork(clone, own, upstream.head, options.log);
    if (survey) return { branch, survey };
  }
  return undefined;
}

/** Gives the replica those of B and B-patches that it lacks, unless B is not upstream's. Returns where B is. */
async function startReplica(
  clone: Repository,
  replica: Remote,
  branch: string,
  commit: string,
  head: string,
) {
  const existing = await listHeads(replica);
  const base = existing.get(branch) ?? commit;
  if (!(await clone.resolve(base)) || (await forkPoint(clone, head, base)) !== base) return base;
  const missing = [branch, patchesBranch(branch)].filter((entry) => !existing.has(entry));
  await pushAtomically(
    clone,
    replica,
    missing.map((entry) => ({ ref: headRef(entry), from: null, to: base })),
  );
  return base;
}

/** Writes a configuration for one upstream. A fork with commits of its own is taken as it is; any other replica gets its branches. */
export async function init(options: InitOptions): Promise<Initialized> {
  const file = resolve(options.config);
  if (existsSync(file)) {
    throw new UsageError(`${options.config} exists`, {
      next: 'Add the project to it by hand, or name another file with --config.',
    });
  }
  const upstream = remoteAt(endpointFor(options.upstream));
  const { branch: original, head } = await pickBranch(upstream, options.branch);
  const name = options.name ?? nameFrom(upstream.url);
  const beside = resolve(dirname(file), `${name}.git`);
  const embedded = beside === upstream.url ? resolve(dirname(file), `${name}-replica.git`) : beside;
  const replica = remoteAt(endpointFor(options.replica ?? embedded));
  const project = {
    name,
    original,
    branch: options.replicaBranch ?? original,
    replica: options.replica ?? embedded,
  };
  const config = parseConfig(configText(options, project), options.config);
  const { signal = new AbortController().signal, log = silentReporter } = options;

  const made = await withClone(config.baseDir, name, async (clone) => {
    clone.signal = signal;
    await trackHeads(clone, upstream, 'original', new Map([[original, head]]), { tags: true });
    const from = options.from ?? head;
    const commit = await clone.resolve(from.replace(/^(HEAD)?(?=~|$)/, head));
    if (commit === undefined || (await forkPoint(clone, head, commit)) !== commit) {
      if (isShallow(clone))
        throw new UsageError(`--from ${from} is not in the original, which is a shallow clone`, {
          next: UNSHALLOW,
        });
      throw new UsageError(`--from ${from} is not a first-parent commit of ${original}`);
    }
    if (options.replica === undefined) await Repository.open(embedded, project.branch);
    const fork =
      options.replica === undefined
        ? undefined
        : await findFork(clone, replica, options, { branch: original, head });
    if (fork) return { branch: fork.branch, start: fork.survey.base, fork: fork.survey };
    const lfs = lfsPolicyOf({ config, log, signal }, name);
    await copyLfsObjectsToReplica(clone, [commit], () => Promise.resolve([upstream, replica] as const), lfs);
    return {
      branch: project.branch,
      start: await startReplica(clone, replica, project.branch, commit, head),
    };
  });
  await writeFile(file, configText(options, { ...project, ...made }), { flag: 'wx' });
  const layout = made.fork ? 'single-branch' : 'three-branch';
  return { config: file, project: name, replica: replica.url, layout, ...made };
}
