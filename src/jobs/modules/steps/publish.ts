import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Context } from '../../../context.js';
import { LigaseError } from '../../../errors.js';
import { mapLimited } from '../../../host/concurrency.js';
import { createAtomically } from '../../../host/fs/files.js';
import { loadPackageXml } from '../../../rpm/metadata.js';
import { readRpms } from '../../../rpm/read.js';
import type { Rpm } from '../../../rpm/rpm.js';
import { Signer } from '../../../rpm/signing.js';
import { writeSnapshot } from '../../../rpm/snapshot.js';
import { linkOrCopy, poolPath } from '../../repos/pool/pool.js';
import { readRegisteredBuild } from '../../repos/state/builds.js';
import { writeDefaults, writeModulemd } from '../modulemd/write.js';
import { getDocuments, getModulemd } from '../state/documents.js';
import type { ModuleBuild } from '../state/records.js';
import { artifactsOf, finalModulemd } from './final-modulemd.js';
import { MACROS } from './macros.js';

const ENTITIES: Partial<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

function licenseIn(primary: string): string | undefined {
  const escaped = /<rpm:license>([^<]+)/.exec(primary)?.[1];
  return (
    escaped &&
    Buffer.from(escaped, 'latin1')
      .toString()
      .replace(/&(\w+);/g, (all, name: string) => ENTITIES[name] ?? all)
  );
}

function checkDistinct(rpms: readonly Rpm[]): void {
  const sources = new Map<string, string>();
  for (const { file, source } of rpms) {
    const other = sources.get(file);
    if (other) {
      throw new LigaseError(`Both ${other} and ${source} make ${file}`, {
        next: 'Rename one of the packages, or make one of the components buildonly.',
      });
    }
    sources.set(file, source);
  }
}

/** Writes a dnf repo with module metadata for each architecture, all or none. */
export async function publishModule(context: Context, build: ModuleBuild, tag: string) {
  const { config, signal } = context;
  const view = await context.store.view();
  const modulemd = await getModulemd(view, build.id);
  const { defaultProfiles } = await getDocuments(view, build.id);
  const defaults = defaultProfiles.length > 0 ? writeDefaults(build.name, build.stream, defaultProfiles) : '';
  const built = await Promise.all(
    build.components
      .filter(({ key }) => key !== MACROS)
      .map(async (component) => ({
        component,
        rpms: (await readRegisteredBuild(view, component.nvr ?? '')).rpms,
      })),
  );
  for (const arch of build.arches) checkDistinct(artifactsOf(modulemd, built, arch));

  const pathOf = (rpm: Rpm) => poolPath(config, rpm.source, rpm);
  const primaryOf = (rpm: Rpm) => loadPackageXml(config.baseDir, rpm.sha256)?.[0];
  // The cache may have been cleared since a reused component was built.
  await readRpms(
    config.baseDir,
    built.flatMap(({ rpms }) => rpms.filter((rpm) => !primaryOf(rpm)).map(pathOf)),
    signal,
  );
  const licenseOf = (rpm: Rpm) => licenseIn(primaryOf(rpm) ?? '');
  const final = build.arches.map(
    (arch) => [arch, writeModulemd(finalModulemd(modulemd, built, arch, licenseOf))] as const,
  );

  const signer = config.signing && (await Signer.open(config.signing, signal));
  const topdir = `${tag}/module`;
  await createAtomically(join(config.reposDir, topdir), async (draft) => {
    for (const [arch, text] of final) {
      const folder = join(draft, arch);
      const packages = artifactsOf(modulemd, built, arch).map((rpm) => ({
        rpm,
        location: `Packages/${rpm.file}`,
      }));
      await mkdir(join(folder, 'Packages'), { recursive: true });
      await mapLimited(packages, 16, ({ rpm, location }) => linkOrCopy(pathOf(rpm), join(folder, location)));
      await writeFile(join(folder, 'modules.yaml'), text);
      await writeSnapshot(config.baseDir, folder, { packages, modules: text + defaults, signal });
      await signer?.signRepomd(folder);
    }
  });
  return { topdir, final: Object.fromEntries(final) };
}
