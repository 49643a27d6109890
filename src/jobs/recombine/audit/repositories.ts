// What `doctor` says about signing, submodules, Git LFS and shallow history.
import { branchesOf } from '../../../config/layout.js';
import type { WatchedBranch } from '../../../config/sections/project.js';
import type { Context } from '../../../context.js';
import { fetchFullTree } from '../../../git/full-tree.js';
import { listLfsFiles, usesLfs } from '../../../git/lfs/pointers.js';
import { checkLfsObject, requireGitLfs } from '../../../git/lfs/transport.js';
import { type Heads, listHeads } from '../../../git/remote/transport.js';
import { isShallow } from '../../../git/shallow.js';
import { signerOfBaseDir } from '../../../git/signing/signer.js';
import { listSubmodules } from '../../../git/submodules.js';
import { count, truncate } from '../../../host/text.js';
import { type Diagnosis, diagnose, problemOf } from '../../../work/job.js';
import type { Replication } from '../replication.js';
import { lfsPolicyOf } from '../transfer/lfs.js';
import { fetchBranch, projectRemotes } from '../transfer/refs.js';
import { UNSHALLOW } from '../transfer/shallow.js';

const asWarning = (found: Diagnosis): Diagnosis =>
  found.level === 'ok' ? found : { ...found, level: 'warning' };

export async function diagnoseCommitSigning({ config }: Context): Promise<Diagnosis[]> {
  const signer = signerOfBaseDir(config.baseDir);
  const key = await signer?.key();
  if (!signer || !key) return [];
  const subject = 'commit signing';
  const found = await diagnose(subject, async () => {
    await signer.sign(key);
    return `works, with an ${key.format} key${key.committer ? `, as ${key.committer}` : ''}`;
  });
  if (found.level !== 'ok' || key.committer) return [signer.required ? found : asWarning(found)];
  const message = 'works, but commits name no account against which a host could verify them';
  return [{ subject, level: 'warning', message, next: "Set `git.committer` to the key's owner." }];
}

async function checkSubmodules(replication: Replication, commit: string): Promise<Diagnosis[]> {
  const { context, project, clone } = replication;
  const subject = `${project.name} submodules`;
  const paths = await listSubmodules(clone, commit).then(
    (submodules) => submodules.map(({ path }) => path),
    (error: unknown) => [`(${problemOf(subject, error).message})`],
  );
  if (paths.length === 0) return [];
  if (!project.submodules) {
    const message = `left out of tests and tarballs: ${truncate(paths.join(', '), 500)}`;
    return [{ subject, level: 'warning', message, next: 'Set `submodules: true` for the project.' }];
  }
  const found = await diagnose(subject, async () => {
    const tree = await fetchFullTree(clone, commit, {
      baseDir: context.config.baseDir,
      remotes: () => projectRemotes(replication),
      submodules: true,
      lfs: { ...lfsPolicyOf(context, project.name), mode: 'off' },
      signal: context.signal,
    });
    return `${count(tree.length - 1, 'submodule')} can be fetched`;
  });
  return [found];
}

async function checkLfs(replication: Replication, commit: string, isShipped: boolean): Promise<Diagnosis[]> {
  const { context, project, forge, clone } = replication;
  const mode = context.config.git.lfs;
  if (mode === 'off' || !(await usesLfs(clone, commit))) return [];
  const found = await diagnose(`${project.name} Git LFS`, async () => {
    requireGitLfs();
    const files = await listLfsFiles(clone, commit);
    const [smallest] = files.toSorted((a, b) => a.size - b.size);
    if (!smallest || !isShipped) return `git-lfs is installed, for ${count(files.length, 'file')}`;
    await checkLfsObject(clone, smallest, await forge.remote());
    return `the replica serves the smallest of ${count(files.length, 'file')}`;
  });
  if (found.level === 'ok') return [found];
  const next =
    found.next ?? 'Check that the replica has Git LFS turned on. The next landing copies what it lacks.';
  return [{ ...found, level: mode === 'required' ? 'error' : 'warning', next }];
}

/** Fetches the branches as a pass would, and looks at the tree of the first. */
export async function diagnoseRepositories(
  replication: Replication,
  branches: readonly WatchedBranch[],
  original: Heads,
): Promise<Diagnosis[]> {
  const { context, project, forge, clone } = replication;
  const subject = `${project.name} history`;
  const replica = await forge
    .remote()
    .then((remote) => listHeads(remote, context.signal))
    .catch(() => undefined);
  const [first] = branches;
  // The check of the replica says why it cannot be read.
  if (!first || !replica) return [];
  try {
    for (const watched of branches) await fetchBranch(replication, watched, { original, replica });
  } catch (error) {
    const { message, next } = problemOf(subject, error);
    return [{ subject, level: 'error', message, next }];
  }
  const found: Diagnosis[] = [];
  if (isShallow(clone)) {
    const message =
      'a repository is a shallow clone, so older tags are missing and a gap would stop the branch';
    found.push({ subject, level: 'warning', message, next: UNSHALLOW });
  }
  const shipped = replica.get(branchesOf(project.replica.layout, first.replica).shipped);
  const commit = shipped ?? original.get(first.original);
  if (commit === undefined) return found;
  return [
    ...found,
    ...(await checkSubmodules(replication, commit)),
    ...(await checkLfs(replication, commit, shipped !== undefined)),
  ];
}
