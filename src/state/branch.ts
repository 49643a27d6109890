import { join } from 'node:path';
import { remoteAt } from '../git/remote/remote.js';
import { headRef } from '../git/remote/transport.js';
import { Repository } from '../git/repository.js';
import { openRemoteBranch } from './remote-branch.js';

export interface StateLocation {
  baseDir: string;
  /** Left out, the state is in `<baseDir>/state.git`. */
  url?: string | undefined;
  branch: string;
  /** The pipeline run that this process is a step of. */
  run?: string | undefined;
}

/** The state branch, wherever it is. */
export interface StateBranch {
  /** Holds the files of every head that was returned, but not always the commits before it. */
  repository: Repository;
  head(): Promise<string | undefined>;
  /** The head, with all its history in `repository`. */
  headWithHistory(): Promise<string | undefined>;
  /** Where this process last saw or put a branch that is costly to read. It may have moved since. */
  lastKnownHead(): string | undefined;
  /** Compare-and-swap. Throws `StaleRefError` if the branch is no longer at `from`. */
  move(from: string | undefined, to: string): Promise<void>;
}

async function openEmbeddedBranch(path: string, branch: string): Promise<StateBranch> {
  const repository = await Repository.open(path, branch, { 'core.fsync': 'committed,reference' });
  const head = async () => (await repository.objects.read(headRef(branch)))?.id;
  return {
    repository,
    head,
    headWithHistory: head,
    lastKnownHead: () => undefined,
    move: (from, to) => repository.moveRef(headRef(branch), from, to),
  };
}

export function openStateBranch({ baseDir, url, branch }: StateLocation): Promise<StateBranch> {
  return url === undefined
    ? openEmbeddedBranch(join(baseDir, 'state.git'), branch)
    : openRemoteBranch(join(baseDir, 'state-cache.git'), remoteAt(url), branch);
}
