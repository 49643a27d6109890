import { copyFile, mkdir, readdir, writeFile } from 'node:fs/promises';
import { machine } from 'node:os';
import { join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import type { Context } from '../context.js';
import { LigaseError, TransientError, UsageError } from '../errors.js';
import { readTail } from '../host/fs/files.js';
import { withScratch } from '../host/fs/scratch.js';
import { runUntrusted } from '../host/isolation/sandbox.js';
import { runForOutput } from '../host/process.js';
import { type Diagnosis, diagnose } from '../work/job.js';
import { BuildFailure, asBuildFailure, buildFailure } from './builder.js';
import type { BuildRequest, BuildResult, Builder } from './builder.js';
import { NotFoundError, readUrl } from './download.js';
import { PROBE_TIMEOUT_MS } from './isolation.js';
import { appendToLog, explainExit, explainLog } from './log.js';
import { mockConfig } from './mock-config.js';
import { reposOf, resolveRepoFolder } from './repodata.js';
import { RpmbuildBuilder } from './rpmbuild.js';
import { findSpec, macrosFor } from './spec.js';

// mock's exit statuses.
const SET_UP_WRONGLY = [2, 3, 5, 6, 70, 80];
const PACKAGE_MANAGER_FAILED = 30;
const CHROOT_LOCKED = 60;

const MAX_CHROOTS = 512;
const MAX_REPO_FILE_BYTES = 1024 * 1024;
const COPIED_LINES = 100_000;
/** mock keeps a bootstrap chroot for each name, so names are used again. */
const busyChroots = new Set<number>();

/** Builds in a chroot of the target distribution. mock does the isolating. */
export class MockBuilder implements Builder {
  readonly #context: Context;

  constructor(context: Context) {
    this.#context = context;
  }

  async diagnose(): Promise<Diagnosis[]> {
    const found = await diagnose('mock', async () => {
      const base = this.#base(undefined);
      const path = await runForOutput('mock', ['--root', base, '--print-root-path'], {
        timeoutMs: PROBE_TIMEOUT_MS,
      });
      return `${base} builds in ${path.trim()}`;
    });
    // Specs are read, and sdists made, with the host's tools.
    return [found, ...(await new RpmbuildBuilder(this.#context).diagnose())];
  }

  async build(request: BuildRequest): Promise<BuildResult> {
    try {
      return await withScratch(this.#context.config.baseDir, (scratch) => this.#build(request, scratch));
    } catch (error) {
      if (error instanceof BuildFailure) return error.result;
      throw error;
    }
  }

  #base(wanted: string | undefined): string {
    const { config } = this.#context.config.build.mock;
    const arch = wanted === undefined || wanted === 'noarch' ? machine() : wanted;
    if (arch === machine() || config.includes('$arch') || config.includes(arch))
      return config.replaceAll('$arch', arch);
    throw new UsageError(`The mock configuration ${config} is not one for ${arch}`, {
      next: 'Put $arch in build.mock.config, as in centos-stream-9-$arch.',
    });
  }

  async #configuration(request: BuildRequest, signal: AbortSignal): Promise<string> {
    const { config } = this.#context;
    const repoFiles: string[] = [];
    for (const url of config.build.mock.repoFiles) {
      try {
        const location = url.includes('://') ? new URL(url) : pathToFileURL(url);
        repoFiles.push(await text(readUrl(location, signal, { limit: MAX_REPO_FILE_BYTES })));
      } catch (error) {
        signal.throwIfAborted();
        if (!(error instanceof NotFoundError))
          throw error instanceof TransientError ? asBuildFailure(error) : error;
        await appendToLog(request.logFile, `[ligase] warning: ${error.message}`);
      }
    }
    const repos = reposOf(config, request).map(async (repo) => ({
      ...repo,
      url: await resolveRepoFolder(repo),
    }));
    return mockConfig({
      base: this.#base(request.arch),
      repos: await Promise.all(repos),
      linkedFolder: await resolveRepoFolder({ name: 'links', url: config.reposDir }),
      repoFiles,
      macros: macrosFor(config, request),
      env: request.env ?? {},
      install: request.install ?? [],
      exclude: request.exclude ?? [],
    });
  }

  /** Runs mock in the first chroot that neither this process nor another is using. */
  async #run(args: string[], cwd: string, logFile: string, signal: AbortSignal) {
    const timeoutMs = this.#context.config.build.timeout;
    for (let chroot = 1; chroot <= MAX_CHROOTS; chroot++) {
      if (busyChroots.has(chroot)) continue;
      busyChroots.add(chroot);
      try {
        const argv: [string, ...string[]] = ['mock', `--uniqueext=ligase-${chroot}`, ...args];
        const result = await runUntrusted({
          argv,
          cwd,
          env: {},
          confinement: undefined,
          logFile,
          timeoutMs,
          signal,
        });
        if (result.status !== CHROOT_LOCKED) return result;
      } finally {
        busyChroots.delete(chroot);
      }
    }
    throw new TransientError(`All ${MAX_CHROOTS} of mock's chroots are locked`);
  }

  async #build(request: BuildRequest, scratch: string): Promise<BuildResult> {
    const { logFile, signal = this.#context.signal } = request;
    const { mock, timeout } = this.#context.config.build;
    const [file, results] = [join(scratch, 'ligase.cfg'), join(scratch, 'results')];
    await writeFile(file, await this.#configuration(request, signal), { mode: 0o600 });
    await mkdir(results);
    const args = [
      `--root=${file}`,
      `--resultdir=${results}`,
      '--cleanup-after',
      '--rebuild',
      `--spec=${resolve(request.folder, request.spec ?? (await findSpec(request.folder)))}`,
      `--sources=${resolve(request.folder)}`,
      ...(mock.installAfterBuild ? ['--postinstall'] : []),
    ];
    const { status, timedOut } = await this.#run(args, scratch, logFile, signal);

    const own = await readTail(logFile);
    const rootLog = (await readTail(join(results, 'root.log'), COPIED_LINES)).replace(
      /^[A-Z]+ \w+\.py:\d+: +/gm,
      '',
    );
    const buildLog = await readTail(join(results, 'build.log'), COPIED_LINES);
    await appendToLog(logFile, `[ligase] root.log:\n${rootLog}\n[ligase] build.log:\n${buildLog}`);
    if (SET_UP_WRONGLY.includes(status ?? 0)) {
      throw new LigaseError(`mock cannot build here: ${explainLog(own, 'it').reason}`, {
        next: 'Check build.mock.config, and that this user is in the group mock.',
      });
    }
    if (status !== 0 || timedOut) {
      const fromLog = explainLog((status === PACKAGE_MANAGER_FAILED ? rootLog : buildLog) || own, 'mock');
      return explainExit({ status, timedOut }, 'mock', fromLog, timeout);
    }

    const files = await readdir(results, { withFileTypes: true });
    const rpms = files
      .filter((entry) => entry.isFile() && entry.name.endsWith('.rpm'))
      .map(({ name }) => name)
      .sort();
    const source = rpms.find((name) => name.endsWith('src.rpm'));
    const binaries = rpms.filter((name) => !name.endsWith('src.rpm'));
    if (source === undefined || binaries.length === 0) throw buildFailure('mock built no package', own);
    await mkdir(request.resultDir, { recursive: true });
    const placed = (name: string) => resolve(request.resultDir, name);
    for (const name of [source, ...binaries]) await copyFile(join(results, name), placed(name));
    return { status: 'succeeded', sourceRpm: placed(source), binaryRpms: binaries.map(placed) };
  }
}
