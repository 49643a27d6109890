// What `doctor` checks: the configured repositories, and module builds against their indexes, tags and repos.
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { LigaseError, messageOf } from '../../../errors.js';
import { listHeads } from '../../../git/remote/transport.js';
import { count } from '../../../host/text.js';
import { checkPresent, readLocations } from '../../../rpm/verify.js';
import { numberKey } from '../../../state/collection.js';
import type { View } from '../../../state/transaction.js';
import { AuditReport, type DamageKind } from '../../../work/audit-report.js';
import { type Diagnosis, diagnose } from '../../../work/job.js';
import { buildKey, registeredBuilds } from '../../repos/state/builds.js';
import { findTag, readTag } from '../../repos/state/tags.js';
import { readTagContent } from '../../repos/tags/content.js';
import { compareModuleVersions } from '../identity.js';
import { openModuleForge, repositoryLabel } from '../source/repositories.js';
import { nextStep } from '../state-machine.js';
import { queuedIds } from '../state/builds.js';
import {
  type ModuleBuild,
  moduleBuilds,
  moduleCatalog,
  moduleStreams,
  moduleSubmissions,
  modulemds,
} from '../state/records.js';
import { buildTagOf, isShipped } from '../steps/tags.js';

const DAMAGED: DamageKind = {
  message: 'The repos of these module builds are damaged',
  next: 'Restore them from a backup, or push a new commit to the module: its build reuses what the pool still has.',
};
const UNTAGGED: DamageKind = {
  level: 'warning',
  message: 'Modules that buildrequire these will not get all of their components',
  next: 'Put each back with `ligase tag add TAG NVR`, or lift its block.',
};

async function checkIndexes(view: View, builds: readonly ModuleBuild[], report: AuditReport): Promise<void> {
  const byId = new Map(builds.map((build) => [build.id, build]));
  const queued = new Set(await queuedIds(view));
  const listed = new Set(
    (await view.list(moduleStreams)).flatMap((stream) => stream.builds.map(({ id }) => id)),
  );
  const catalog = new Map((await view.list(moduleCatalog)).map(({ modules }) => [modules[0]?.name, modules]));
  const known = [...catalog.values()].flat().flatMap(({ id }) => id ?? []);
  const named = [
    ...queued,
    ...listed,
    ...known,
    ...(await view.list(moduleSubmissions)).flatMap((submission) => submission.builds),
    ...builds.flatMap(({ donor, buildrequires }) => [donor, ...buildrequires.map(({ id }) => id)]),
  ];
  for (const id of named) {
    if (id !== undefined && !byId.has(id)) report.contradiction('Module builds are missing', String(id));
  }
  for (const id of known) {
    if ((byId.get(id)?.state ?? 'ready') !== 'ready')
      report.contradiction('The catalog is wrong for', String(id));
  }
  for (const build of builds) {
    const { id, name, stream, version, state } = build;
    if (!listed.has(id)) report.contradiction('The index of streams lacks', String(id));
    if (queued.has(id) !== Boolean(nextStep(build)))
      report.contradiction('The queue is wrong for', String(id));
    // An import can replace a module's platform, and with it what that module had outdated.
    if (state !== 'ready' || build.origin === 'import') continue;
    const offered = catalog
      .get(name)
      ?.some((one) => one.stream === stream && compareModuleVersions(one.version, version) >= 0);
    if (!offered) report.contradiction('The catalog is wrong for', String(id));
  }
  const components = builds.flatMap((build) => build.components);
  await report.checkCounter(view, 'module-builds', builds.at(-1)?.id ?? 0);
  await report.checkCounter(
    view,
    'component-builds',
    components.reduce((most, { id }) => Math.max(most, id), 0),
  );
}

async function checkTopdir(config: Config, topdir: string, final: Record<string, string>): Promise<void> {
  for (const [arch, modulemd] of Object.entries(final)) {
    const folder = join(config.reposDir, topdir, arch);
    checkPresent(folder, ['modules.yaml', ...(await readLocations(folder))]);
    if ((await readFile(join(folder, 'modules.yaml'), 'utf8')) !== modulemd) {
      throw new LigaseError(`${folder}/modules.yaml is not the build's final modulemd`);
    }
  }
}

async function checkBuild(
  config: Config,
  view: View,
  build: ModuleBuild,
  report: AuditReport,
): Promise<void> {
  const { id, tag, topdir, components } = build;
  const documents = await view.get(modulemds, numberKey(id));
  if (!documents) report.contradiction('The modulemd is missing for', String(id));
  for (const { nvr } of components) {
    if (nvr !== undefined && !(await view.fingerprint(registeredBuilds, buildKey(nvr)))) {
      report.contradiction('Components are not registered', `${nvr} of ${id}`);
    }
  }
  if (documents && topdir !== undefined) {
    await checkTopdir(config, topdir, documents.final).catch((error: unknown) =>
      report.add(DAMAGED, `${id} (${messageOf(error)})`),
    );
  }
  // An imported module may name a tag of the system that built it.
  if (tag === undefined || build.origin === 'import') return;
  if (!(await findTag(view, tag)) || !(await findTag(view, buildTagOf(tag)))) {
    report.contradiction('A tag is missing for', String(id));
  } else if (build.state === 'ready') {
    const held = new Set(
      (await readTagContent(view, tag, { latest: Infinity })).builds.map(({ entry }) => entry.nvr),
    );
    for (const { nvr = '' } of components.filter(isShipped)) {
      if (!held.has(nvr)) report.add(UNTAGGED, `${id} (${tag} lacks ${nvr})`);
    }
  }
}

async function checkBuilds({ config, signal }: Context, view: View, report: AuditReport): Promise<string> {
  const builds = await view.list(moduleBuilds);
  await checkIndexes(view, builds, report);
  for (const build of builds) {
    signal.throwIfAborted();
    await checkBuild(config, view, build, report);
  }
  return `${count(builds.length, 'build')}, whose records, tags and repos agree`;
}

export async function diagnoseModules(context: Context): Promise<Diagnosis[]> {
  const { repositories, platformTags } = context.config.modules;
  const view = await context.store.view();
  const setUp = await Promise.all([
    ...repositories.map((repository) =>
      diagnose(`module repository ${repositoryLabel(repository)}`, async () => {
        const heads = await listHeads(
          await (await openModuleForge(context, repository)).remote(),
          context.signal,
        );
        return `has ${count(heads.size, 'branch', 'branches')}`;
      }),
    ),
    ...Object.entries(platformTags).map(([platform, tag]) =>
      diagnose(`platform ${platform}`, async () => `has the tag ${(await readTag(view, tag)).name}`),
    ),
  ]);
  if (!((await view.fingerprint(moduleBuilds)) ?? (await view.fingerprint(moduleStreams)))) return setUp;
  return [
    ...setUp,
    ...(await AuditReport.of('module builds', (report) => checkBuilds(context, view, report))),
  ];
}
