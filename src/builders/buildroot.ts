import { copyFile, lstat, mkdir, mkdtemp, readFile, realpath, rename, stat } from 'node:fs/promises';
import { machine } from 'node:os';
import { dirname, join } from 'node:path';
import type { Context } from '../context.js';
import { TransientError, UsageError } from '../errors.js';
import { mapLimited } from '../host/concurrency.js';
import { ifExists, removeTree } from '../host/fs/files.js';
import { withScratch } from '../host/fs/scratch.js';
import { runUntrusted } from '../host/isolation/sandbox.js';
import { BuildFailure, type SpecRequest, asBuildFailure, buildFailure } from './builder.js';
import { NotFoundError, download } from './download.js';
import { hostView, requireIsolation, requireOverlays } from './isolation.js';
import { UNPACK, createLayer, macroFilesIn, searchPaths } from './layer.js';
import { appendToLog, explainExit, explainLogFile } from './log.js';
import { type RepoPackage, readRepoPackages, repoFileUrl, reposOf } from './repodata.js';
import { PackagePool, candidateLabel, resolveRequirements } from './resolve.js';

export type BuildrootOptions = Omit<SpecRequest, 'folder' | 'spec'>;

export interface BuildrootStep {
  /** Names the step in a failure. */
  what: string;
  /** Runs in `sh -e`, in the buildroot's folder. Text from outside belongs in `args`. */
  script: string;
  args?: readonly string[];
  env?: Record<string, string>;
  /** Further paths of the host that this step may read. */
  expose?: readonly string[];
}

const MAX_OUTPUT_BYTES = 16 * 1024 * 1024;
const MAX_REQUIREMENTS = 10_000;
const DOWNLOADS_AT_ONCE = 4;

/** Where untrusted code runs: the host's tools with packages laid over them, and one folder to write in. */
export class Buildroot {
  /** The writable folder, as Ligase sees it. */
  readonly folder: string;
  /** The same folder, as the code inside sees it. */
  readonly inside: string;
  readonly logFile: string;
  readonly signal: AbortSignal;
  readonly #isolated: boolean;
  readonly #layer: string;
  readonly #deadline: number;
  readonly #installed: RepoPackage[] = [];
  #pool: Promise<PackagePool<RepoPackage>> | undefined;
  /** The spec's own requirements that no repo has. */
  leftToHost: string[] = [];
  readonly #scratch: string;

  constructor(
    readonly context: Context,
    scratch: string,
    readonly options: BuildrootOptions,
  ) {
    this.#scratch = scratch;
    this.#isolated = context.config.build.isolation !== 'none';
    this.#layer = join(scratch, 'layer');
    this.#deadline = Date.now() + context.config.build.timeout;
    this.folder = join(scratch, 'builddir');
    this.inside = this.#isolated ? '/builddir' : this.folder;
    this.logFile = options.logFile ?? join(scratch, 'log');
    this.signal = options.signal ?? context.signal;
  }

  note(text: string): Promise<void> {
    return appendToLog(this.logFile, `[ligase] ${text}`);
  }

  /** Throws `BuildFailure` unless the step succeeds. */
  run(step: BuildrootStep): Promise<void> {
    return this.#run(step, this.#installed.length > 0, {});
  }

  async #run(
    { what, script, args = [], env, expose }: BuildrootStep,
    layered: boolean,
    writable: Record<string, string>,
  ) {
    const { config } = this.context;
    const start = (await ifExists(stat(this.logFile)))?.size ?? 0;
    const tmp = await mkdtemp(join(this.#scratch, 'tmp-'));
    const layer = layered ? this.#layer : undefined;
    const ended = await runUntrusted({
      // Two pipes would not keep the order of the lines.
      argv: ['/bin/sh', '-ec', `exec 2>&1\n${script}`, 'sh', ...args],
      cwd: this.inside,
      env: {
        ...searchPaths(layer, this.#isolated ? '/' : this.#layer),
        HOME: this.inside,
        TMPDIR: this.#isolated ? '/tmp' : tmp,
        LC_ALL: 'C.UTF-8',
        TZ: 'UTC',
        ...this.options.env,
        ...env,
      },
      confinement: this.#isolated
        ? {
            ...hostView(config, expose),
            layer,
            writable: { '/builddir': this.folder, '/tmp': tmp, '/var/tmp': tmp, ...writable },
          }
        : undefined,
      logFile: this.logFile,
      timeoutMs: Math.max(this.#deadline - Date.now(), 1),
      signal: this.signal,
    });
    if (ended.status === 0 && !ended.timedOut) return;
    const fromLog = await explainLogFile(this.logFile, what, start);
    throw new BuildFailure(explainExit(ended, what, fromLog, config.build.timeout));
  }

  /** The installed macro files that rpm would not find by itself. */
  macroFiles(): string[] {
    return this.#isolated ? [] : macroFilesIn(this.#layer);
  }

  /** Installs what the repos have of these requirements, and of theirs. Says whether that was anything. */
  async install(requirements: readonly string[]): Promise<boolean> {
    if (requirements.length === 0) return false;
    if (requirements.length > MAX_REQUIREMENTS)
      throw buildFailure(`The spec has more than ${MAX_REQUIREMENTS} BuildRequires`);
    const pool = await this.#orFail((this.#pool ??= this.#readRepos()));
    const { added, fromHost, problems } = resolveRequirements(pool, requirements, this.#installed);
    if (problems.length > 0) throw buildFailure(`BuildRequires cannot be met: ${problems.join('; ')}`);
    this.leftToHost = fromHost.filter((text) => requirements.includes(text));
    if (added.length === 0) return false;
    await requireOverlays(this.context.config);
    await this.#unpack(added);
    return true;
  }

  /** A file that a repo lacks is a temporary error: the repo may have moved on since its metadata was read. */
  #orFail<T>(reading: Promise<T>): Promise<T> {
    return reading.catch((error: unknown) => {
      this.signal.throwIfAborted();
      throw asBuildFailure(error instanceof NotFoundError ? new TransientError(error.message) : error);
    });
  }

  async #readRepos(): Promise<PackagePool<RepoPackage>> {
    const { exclude = [], arch } = this.options;
    const repos = reposOf(this.context.config, this.options);
    const lists = await Promise.all(repos.map((repo) => readRepoPackages(repo, this.signal)));
    const usable = (found: RepoPackage) =>
      [arch && arch !== 'noarch' ? arch : machine(), 'noarch'].includes(found.arch) &&
      !exclude.includes(found.name);
    return new PackagePool(lists.map((packages) => packages.filter(usable)));
  }

  /** Archives are untrusted too, so they are unpacked in isolation. Scriptlets do not run. */
  async #unpack(packages: RepoPackage[]): Promise<void> {
    await this.note(`Installing ${packages.map(candidateLabel).join(', ')}`);
    const incoming = join(this.#scratch, 'incoming');
    await mkdir(incoming);
    await this.#orFail(
      mapLimited(packages, DOWNLOADS_AT_ONCE, (found, at) =>
        download(repoFileUrl(found.repo, found), join(incoming, `${at}.rpm`), this.signal, {
          checksum: found.checksum,
        }),
      ),
    );
    if (this.#installed.length === 0) await createLayer(this.#layer);
    const writable = { '/incoming': incoming, '/layer': this.#layer };
    const args = this.#isolated ? Object.keys(writable) : Object.values(writable);
    await this.#run({ what: 'Installing BuildRequires', script: UNPACK, args }, false, writable);
    await removeTree(incoming);
    this.#installed.push(...packages);
  }

  /** A file that untrusted code wrote. A link could lead to any of the host's files, so none is followed. */
  async #output(name: string): Promise<{ path: string; size: number }> {
    const path = join(this.folder, name);
    const stats = (await realpath(path).catch(() => undefined)) === path ? await lstat(path) : undefined;
    if (!stats?.isFile()) throw buildFailure(`The build left no plain file at ${name}`);
    return { path, size: stats.size };
  }

  async read(name: string): Promise<string> {
    const { path, size } = await this.#output(name);
    if (size > MAX_OUTPUT_BYTES) throw buildFailure(`${name} is over the limit of ${MAX_OUTPUT_BYTES} bytes`);
    return readFile(path, 'utf8');
  }

  /** Moves files out, by name, to their destinations. If one of them is not a plain file, none is moved. */
  async take(files: readonly (readonly [name: string, destination: string])[]): Promise<void> {
    for (const [name] of files) await this.#output(name);
    for (const [name, destination] of files) {
      const path = join(this.folder, name);
      await mkdir(dirname(destination), { recursive: true });
      await rename(path, destination).catch(() => copyFile(path, destination));
    }
  }
}

/** Lends a buildroot in which `options.install` is installed. `build.timeout` covers all that runs in it. */
export async function withBuildroot<T>(
  context: Context,
  options: BuildrootOptions,
  work: (buildroot: Buildroot) => Promise<T>,
): Promise<T> {
  await requireIsolation(context.config);
  return withScratch(context.config.baseDir, async (folder) => {
    const scratch = await realpath(folder);
    const buildroot = new Buildroot(context, scratch, options);
    if (/[^\w./+@-]/.test(buildroot.inside)) {
      throw new UsageError(`rpmbuild cannot work under ${context.config.baseDir} without isolation`, {
        next: 'Choose a base-dir with no spaces or special characters, or remove `build.isolation: none`.',
      });
    }
    await mkdir(buildroot.folder);
    await buildroot.install(options.install ?? []);
    if (buildroot.leftToHost.length > 0) throw buildFailure(`No repo has ${buildroot.leftToHost.join(', ')}`);
    return work(buildroot);
  });
}
