import { copyFile, mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createAtomically, ifExists, markUsed, pathSegment } from '../host/fs/files.js';
import { GitBatchProcess } from './batch-process.js';
import { type GitOptions, git, tryGit } from './command.js';
import { gitFailure } from './errors.js';
import { objectFormatOf } from './objects/format.js';
import { ObjectReader } from './objects/reader.js';

const CHECKOUT_TIMEOUT_MS = 30 * 60_000;

export const shortId = (id: string): string => id.slice(0, 7);

/** A bare repository on this machine. */
export class Repository {
  readonly objects: ObjectReader;
  /** For `writeCommits`. */
  readonly importer: GitBatchProcess;
  readonly #refs: GitBatchProcess;
  /** Ends the git commands that are given no signal of their own. */
  signal: AbortSignal | undefined;

  private constructor(readonly path: string) {
    this.objects = new ObjectReader(path);
    this.importer = new GitBatchProcess(path, ['fast-import', '--quiet', '--date-format=raw-permissive']);
    this.#refs = new GitBatchProcess(path, ['update-ref', '--stdin']);
  }

  /** Creates the repository if it does not exist, with that first branch and those settings. */
  static async open(
    path: string,
    branch = 'main',
    settings: Record<string, string> = {},
  ): Promise<Repository> {
    await createAtomically(path, async (draft) => {
      // The first fetch or push changes the format where that is needed.
      const flags = ['--bare', '--template=', '--object-format=sha1', `--initial-branch=${branch}`];
      await git(['init', '--quiet', ...flags, draft]);
      for (const setting of Object.entries(settings)) await git(['config', ...setting], { gitDir: draft });
    });
    return new Repository(path);
  }

  git(args: readonly string[], options: GitOptions = {}): Promise<string> {
    return git(args, { ...options, signal: options.signal ?? this.signal, gitDir: this.path });
  }

  async lines(args: readonly string[], options: GitOptions = {}): Promise<string[]> {
    return (await this.git(args, options)).split('\n').filter(Boolean);
  }

  /** For commands that answer "no" or "none" with exit status 1, which gives `undefined`. */
  async query(args: readonly string[]): Promise<string | undefined> {
    const result = await tryGit(args, { gitDir: this.path, signal: this.signal });
    if (result.status === 0) return result.stdout.toString().trim();
    if (result.status === 1) return undefined;
    throw gitFailure(`run git ${args[0] ?? ''}`, result);
  }

  /** The commit that a revision names, if this repository has it. */
  async resolve(revision: string): Promise<string | undefined> {
    return (await this.objects.read(`${revision}^{commit}`))?.id;
  }

  /** Whether these commits are here with all their history and files, as after a fetch that was not cut short. */
  async holds(commits: readonly string[]): Promise<boolean> {
    const args = ['rev-list', '--objects', '--quiet', '--stdin', '--not', '--all'];
    const options = { gitDir: this.path, input: `${commits.join('\n')}\n`, signal: this.signal };
    return (await tryGit(args, options)).status === 0;
  }

  async readFile(commit: string, path: string): Promise<Buffer | undefined> {
    const object = await this.objects.read(`${commit}:${path}`);
    return object?.type === 'blob' ? object.content : undefined;
  }

  /** Compare-and-swap. Throws `StaleRefError` if the ref is not at `from`, where `undefined` means absent. */
  async moveRef(ref: string, from: string | undefined, to: string): Promise<void> {
    await this.#refs.request(`start\nupdate ${ref} ${to} ${from ?? '0'.repeat(to.length)}\ncommit\n`, 2);
  }

  /** A commit counts as its own ancestor. */
  async isAncestor(ancestor: string, commit: string): Promise<boolean> {
    return (await this.query(['merge-base', '--is-ancestor', ancestor, commit])) !== undefined;
  }

  /** Commits, oldest first, for revisions such as `[head, '^' + base]`. */
  listCommits(revisions: readonly string[], flags: readonly string[] = []): Promise<string[]> {
    return this.lines(['rev-list', '--reverse', '--topo-order', ...flags, '--stdin'], {
      input: revisions.join('\n') + '\n',
    });
  }

  /** A repository that borrows these objects has to know where a shallow history ends. */
  async copyShallowList(gitDir: string): Promise<void> {
    await ifExists(copyFile(join(this.path, 'shallow'), join(gitDir, 'shallow')));
  }

  /** Makes `folder` a work tree at the commit with this id. It has no remote, and borrows this repository's objects. */
  async checkout(commit: string, folder: string, signal?: AbortSignal): Promise<void> {
    await mkdir(folder, { recursive: true });
    await git(['init', '--quiet', '--template=', `--object-format=${objectFormatOf(commit)}`, folder]);
    await this.copyShallowList(join(folder, '.git'));
    await writeFile(join(folder, '.git/objects/info/alternates'), `${join(this.path, 'objects')}\n`);
    // Tools such as pbr read the version from tags.
    const tags = await this.git(['for-each-ref', '--format=%(objectname) %(refname)', 'refs/tags/']);
    await writeFile(join(folder, '.git/packed-refs'), tags);
    await git(['checkout', '--quiet', '--detach', commit], {
      cwd: folder,
      signal,
      timeoutMs: CHECKOUT_TIMEOUT_MS,
    });
  }

  close(): void {
    this.objects.close();
    void this.importer.close();
    void this.#refs.close();
  }
}

export const clonePath = (baseDir: string, name: string): string =>
  join(baseDir, 'clones', `${pathSegment(name)}.git`);

/** Lends the clone kept under `name`. Clones are caches: losing one costs only time. */
export async function withClone<T>(
  baseDir: string,
  name: string,
  work: (clone: Repository) => Promise<T>,
): Promise<T> {
  const path = clonePath(baseDir, name);
  await markUsed(path);
  const clone = await Repository.open(path);
  try {
    return await work(clone);
  } finally {
    clone.close();
  }
}
