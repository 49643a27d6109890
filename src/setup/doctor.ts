import type { Context } from '../context.js';
import { FREE_SPACE, LigaseError } from '../errors.js';
import { git } from '../git/command.js';
import { remoteAt } from '../git/remote/remote.js';
import { checkPush } from '../git/remote/transport.js';
import { freeBytes } from '../host/fs/disk.js';
import { withScratch } from '../host/fs/scratch.js';
import { count } from '../host/text.js';
import { diagnoseOwners } from '../jobs/recombine/ownership/report.js';
import { jobs } from '../pipelines/jobs.js';
import { FORMAT_VERSION } from '../state/format.js';
import { type Diagnosis, diagnose, problemOf } from '../work/job.js';
import { isLive, leases } from '../work/lease.js';
import { diagnoseDocuments } from './documents.js';
import { configWarnings } from './validate.js';

const LEAST_FREE_BYTES = 100 * 1024 * 1024;

async function checkGit(): Promise<string> {
  const [version = '', major, minor] = /(\d+)\.(\d+)\S*/.exec(await git(['version'])) ?? [];
  if (Number(major) * 1000 + Number(minor) >= 2039) return `version ${version}`;
  throw new LigaseError(`version ${version} cannot merge without a work tree`, {
    next: 'Install git 2.39 or later.',
  });
}

function checkBaseDir({ config }: Context): Promise<string> {
  return withScratch(config.baseDir, (folder) => {
    const bytes = freeBytes(folder);
    const free = `${(bytes / 2 ** 30).toFixed(1)} GiB free`;
    if (bytes < LEAST_FREE_BYTES)
      throw new LigaseError(`${config.baseDir} has only ${free}`, { next: FREE_SPACE });
    return Promise.resolve(`${config.baseDir} is writable, with ${free}`);
  });
}

async function checkState({ config, store }: Context): Promise<string> {
  const held = (await (await store.view()).list(leases)).filter(isLive);
  const branch = await store.branch();
  if (config.state.url !== undefined) await checkPush(branch.repository, remoteAt(config.state.url));
  return (await branch.head()) === undefined
    ? 'empty so far'
    : `format ${FORMAT_VERSION}, with ${count(held.length, 'lease')} held`;
}

/** Checks the tools, the access and each job's own affairs. It changes no branch and no state. */
export async function doctor(context: Context): Promise<Diagnosis[]> {
  const basics = [
    await diagnose('git', checkGit),
    await diagnose('base directory', () => checkBaseDir(context)),
    await diagnose('state', () => checkState(context)),
  ];
  const found = [...configWarnings(context.config), ...basics];
  if (basics.some(({ level }) => level === 'error')) return found;
  found.push(...(await diagnoseDocuments(context)), ...(await diagnoseOwners(context)));
  for (const [name, load] of Object.entries(jobs)) {
    const failed = (error: unknown): Diagnosis[] => [{ ...problemOf(name, error), level: 'error' }];
    found.push(...(await (await load()).diagnose(context).catch(failed)));
  }
  return found;
}
