// One component: from its distgit to a build in the pool.
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { BuildFailure, type BuildRequest, type BuildResult } from '../../../builders/builder.js';
import { openBuilder } from '../../../builders/registry.js';
import { findSpec } from '../../../builders/spec.js';
import type { Context } from '../../../context.js';
import { LigaseError } from '../../../errors.js';
import { withScratch } from '../../../host/fs/scratch.js';
import { readRpms } from '../../../rpm/read.js';
import type { Rpm } from '../../../rpm/rpm.js';
import { Signer } from '../../../rpm/signing.js';
import { poolRpms } from '../../repos/pool/pool.js';
import type { BuildDraft } from '../../repos/state/builds.js';
import { ModuleRequestError } from '../errors.js';
import { keepCommit, withModuleClone } from '../source/clones.js';
import { fetchSources } from '../source/lookaside.js';
import { moduleLogOf } from '../state/builds.js';
import type { Component, ModuleBuild } from '../state/records.js';
import { macrosPackage } from './macros.js';

const TRIES = 3;
/** How rpm says that a spec's ExclusiveArch or ExcludeArch rules an architecture out. */
const OTHER_ARCH = /Architecture is (not included|excluded)/;

export interface ComponentBuildroot extends Pick<BuildRequest, 'install' | 'exclude'> {
  /** Holds a dnf repo for each architecture. */
  repo?: string;
}

async function stage(
  context: Context,
  build: ModuleBuild,
  { source }: Component,
  folder: string,
): Promise<void> {
  if (!source) {
    await mkdir(folder);
    for (const [name, text] of Object.entries(macrosPackage(build)))
      await writeFile(join(folder, name), text);
    return;
  }
  await withModuleClone(context, source.repository, async (clone) => {
    const keep = (ref?: string) => keepCommit(context, clone, { url: source.repository }, source.commit, ref);
    // It was on a branch when it was pinned. If that was rewritten and the clone lost, the host may still have it.
    await keep().catch((error: unknown) => {
      if (error instanceof ModuleRequestError) return keep(source.commit);
      throw error;
    });
    await clone.checkout(source.commit, folder, context.signal);
  });
  await fetchSources(context, source.cache, folder);
}

async function buildWithRetries(context: Context, request: BuildRequest): Promise<BuildResult> {
  for (let tries = 1; ; tries++) {
    const result = await openBuilder(context).build(request);
    if (result.status !== 'retry' || tries === TRIES) return result;
  }
}

/** Throws `BuildFailure` if the package does not build. */
export function buildComponent(
  context: Context,
  build: ModuleBuild,
  component: Component,
  buildroot: ComponentBuildroot,
): Promise<BuildDraft> {
  const { config } = context;
  return withScratch(config.baseDir, async (scratch) => {
    const { repo, ...packages } = buildroot;
    const folder = join(scratch, 'distgit');
    const logFile = moduleLogOf(config, build, component);
    await rm(logFile, { force: true });
    await stage(context, build, component, folder);
    const spec = await findSpec(folder, component.name);

    // Each architecture makes the source RPM and the noarch ones again. The first of each counts.
    const files = new Map<string, string>();
    for (const arch of component.arches) {
      const result = await buildWithRetries(context, {
        folder,
        spec,
        arch,
        logFile,
        ...packages,
        resultDir: join(scratch, 'results', arch),
        repos: repo === undefined ? [] : [{ name: 'build', url: join(repo, arch) }],
        // A dist in build.macros would win over the installed one, and two modules' builds would clash.
        macros: { dist: build.distTag },
      });
      if (result.status !== 'succeeded') {
        if (OTHER_ARCH.test(result.excerpt) && (files.size > 0 || arch !== component.arches.at(-1))) continue;
        throw new BuildFailure(result);
      }
      for (const path of [result.sourceRpm, ...result.binaryRpms]) {
        if (!files.has(basename(path))) files.set(basename(path), path);
      }
      if (result.binaryRpms.every((path) => path.endsWith('.noarch.rpm'))) break;
    }

    const paths = [...files.values()];
    if (config.signing) await (await Signer.open(config.signing, context.signal)).signRpms(paths);
    const rpms = await readRpms(config.baseDir, paths, context.signal);
    const [draft, other] = await poolRpms(
      config,
      paths.map((path, at) => ({ path, rpm: rpms[at] as Rpm })),
    );
    if (!draft || other) throw new LigaseError('Its RPMs do not all come from one source RPM');
    return draft;
  });
}
