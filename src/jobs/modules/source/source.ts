// Where a modulemd comes from, and what that says about its name, stream and version.
import { createHash } from 'node:crypto';
import { parse } from 'node:path';
import type { Context } from '../../../context.js';
import { isBranchName } from '../../../git/names.js';
import { readCommit } from '../../../git/objects/commits.js';
import type { Remote } from '../../../git/remote/remote.js';
import { fetchDefaultBranch } from '../../../git/remote/transport.js';
import type { Repository } from '../../../git/repository.js';
import { decodeText, truncate } from '../../../host/text.js';
import { ModuleRequestError } from '../errors.js';
import { timestampOf } from '../identity.js';
import { MAX_MODULEMD_BYTES, type ModulemdFile, readModulemd } from '../modulemd/read.js';
import { fetchAll, resolveRef, withModuleClone } from './clones.js';
import { configuredRemote } from './repositories.js';
import { allowedUrl, formatScmUrl, parseScmUrl, repositoryName } from './scmurl.js';

const MAX_BRANCH_LENGTH = 255;
const LAST_SECOND = Date.UTC(10_000, 0) / 1000 - 1;

export interface ModuleSource extends ModulemdFile {
  name: string;
  stream: string;
  /** Without the platform's number. */
  version: string;
  digest: string;
  origin: 'scm' | 'upload';
  scmurl?: string;
  branch?: string;
  commit?: string;
}

export const digestOf = (text: string): string => createHash('sha256').update(text).digest('hex');

/** A modulemd that was handed over as text. `name` and `stream` overrule the file's own; `branch` does not. */
export function uploadedSource(
  filename: string | undefined,
  text: string,
  names: { name?: string | undefined; stream?: string | undefined; branch?: string | undefined } = {},
): ModuleSource {
  const file = readModulemd(truncate(filename ?? 'modulemd', 1000), text);
  const { name, stream, version } = file.modulemd;
  const chosen = names.name ?? name ?? parse(filename ?? '').name;
  if (!chosen)
    throw new ModuleRequestError(
      'invalid',
      'The modulemd names no module. Give the "module_name" parameter.',
    );
  return {
    ...file,
    name: chosen,
    stream: names.stream ?? stream ?? names.branch ?? 'master',
    version: version && version !== '0' ? version : timestampOf(new Date()),
    digest: digestOf(text),
    origin: 'upload',
  };
}

interface ScmFile {
  name: string;
  text: string;
}

const usualFile = (url: string) => `${repositoryName(url)}.yaml`;

/** The modulemd file of a commit that the clone holds: `file`, or else the one named after the repository. */
export async function readScmFile(
  clone: Repository,
  url: string,
  commit: string,
  file = usualFile(url),
): Promise<ScmFile | undefined> {
  if (file.split('/').some((part) => /^\.{0,2}$|\p{Cc}/u.test(part))) return undefined;
  // Asking for the size first keeps a huge file out of memory.
  const entry = await clone.git(['--literal-pathspecs', 'ls-tree', '--long', commit, '--', file]);
  const size = /^100\d+ blob \w+ +(\d+)\t/.exec(entry)?.[1];
  if (Number(size) > MAX_MODULEMD_BYTES) {
    throw new ModuleRequestError(
      'unprocessable',
      `${file} is larger than the limit of ${MAX_MODULEMD_BYTES} bytes`,
    );
  }
  const content = size === undefined ? undefined : await clone.readFile(commit, file);
  return content && { name: file, text: decodeText(content) };
}

export function lacksFile(url: string, commit: string, file = usualFile(url)): ModuleRequestError {
  return new ModuleRequestError('unprocessable', `${url} has no file ${file} at ${commit}`);
}

interface Checkout {
  url: string;
  branch: string;
  commit: string;
  /** When the commit was made, in seconds. */
  time: number;
  file: ScmFile;
}

export function scmSource({ url, branch, commit, time, file: { name, text } }: Checkout): ModuleSource {
  const file = readModulemd(name, text);
  const { modulemd } = file;
  if (modulemd.version !== undefined && modulemd.version !== '0') {
    throw file.refuse(['version'], "is made from the commit's time. Remove it.");
  }
  if (time > LAST_SECOND)
    throw new ModuleRequestError('unprocessable', `The time of commit ${commit} is past the year 9999`);
  const path = name === usualFile(url) ? undefined : name;
  return {
    ...file,
    name: modulemd.name ?? repositoryName(url),
    stream: modulemd.stream ?? branch,
    version: timestampOf(new Date(time * 1000)),
    digest: digestOf(text),
    origin: 'scm',
    scmurl: formatScmUrl({ repository: url, file: path, revision: commit }),
    branch,
    commit,
  };
}

/** Only what is on a branch may be built. Without `wanted`, the default branch comes before any other. */
async function branchHolding(clone: Repository, remote: Remote, commit: string, wanted: string | undefined) {
  const format = '--format=%(refname:lstrip=3)';
  const holders = (await clone.resolve(commit))
    ? await clone.lines(['for-each-ref', format, '--contains', commit, 'refs/remotes/origin/'])
    : undefined;
  if (!holders)
    throw new ModuleRequestError('unprocessable', `${remote.url} has no commit ${commit}`, 'Push it first.');
  const preferred = wanted ?? (holders.length === 1 ? holders[0] : await fetchDefaultBranch(remote));
  if (preferred !== undefined && holders.includes(preferred)) return preferred;
  const problem = wanted === undefined ? 'is on no branch, or on several' : `is not in branch ${wanted}`;
  throw new ModuleRequestError('invalid', `Commit ${commit} ${problem}`, 'Name the branch that holds it.');
}

/** Fetches the file that an allowed SCM URL names. Without a revision, the branch's head is meant. */
export async function fetchScmUrl(
  context: Context,
  scmurl: string,
  wanted: string | undefined,
): Promise<Checkout> {
  const { repository, file: path, revision } = parseScmUrl(scmurl);
  if (wanted !== undefined && (wanted.length > MAX_BRANCH_LENGTH || !isBranchName(wanted)))
    throw new ModuleRequestError('invalid', `"${truncate(wanted, 200)}" is not a branch name`);
  const remote = (await configuredRemote(context, repository)) ?? {
    url: allowedUrl(repository, context.config.modules.scmurls, 'modules.scmurls'),
  };
  const { url } = remote;
  const commit = await resolveRef(context, remote, revision ?? wanted);
  return withModuleClone(context, url, async (clone) => {
    await fetchAll(context, clone, remote);
    const isBranch =
      revision !== undefined &&
      isBranchName(revision) &&
      (await clone.resolve(`refs/remotes/origin/${revision}`));
    const branch = await branchHolding(clone, remote, commit, wanted ?? (isBranch ? revision : undefined));
    const file = await readScmFile(clone, url, commit, path);
    if (!file) throw lacksFile(url, commit, path);
    return { url, branch, commit, file, time: (await readCommit(clone, commit)).time };
  });
}
