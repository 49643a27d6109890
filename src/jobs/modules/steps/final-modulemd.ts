// Which RPMs a module has on one architecture, and the modulemd that says so.
import { type Rpm, nevraOf } from '../../../rpm/rpm.js';
import { baseArch } from '../../repos/arches.js';
import type { Modulemd } from '../modulemd/schema.js';
import type { Component } from '../state/records.js';

interface Built {
  component: Component;
  rpms: readonly Rpm[];
}

/** The 32-bit architecture whose libraries each 64-bit one can install. */
const MULTILIB: Partial<Record<string, string>> = { x86_64: 'i386', ppc64: 'ppc', s390x: 's390' };

function shippedOf({ component, rpms }: Built, filter: ReadonlySet<string>, arch: string): Rpm[] {
  const native = component.arches.includes(arch);
  const fits = ({ arch: own }: Rpm) =>
    own === 'noarch' || baseArch(own) === baseArch(arch)
      ? native
      : component.multilib.includes(arch) && baseArch(own) === MULTILIB[arch];
  // Debug packages go with the package that they describe.
  const binaries = rpms.filter(
    (rpm) => fits(rpm) && !filter.has(rpm.name) && !filter.has(rpm.name.replace(/-debug(info|source)$/, '')),
  );
  return binaries.length > 0 ? [...binaries, ...rpms.filter((rpm) => rpm.arch === 'src')] : [];
}

/** Filtered RPMs and those of `buildonly` components stay out. Of two builds of a package, the later counts. */
export function artifactsOf(modulemd: Modulemd, built: readonly Built[], arch: string): Rpm[] {
  const { whitelist } = modulemd.buildopts.rpms;
  const filter = new Set(modulemd.filter.rpms);
  const byPackage = new Map(
    built
      .filter(({ component }) => !component.buildonly)
      .map((one) => [one.rpms.find((rpm) => rpm.arch === 'src')?.name ?? one.component.name, one]),
  );
  return [...byPackage].flatMap(([name, one]) =>
    whitelist.length === 0 || whitelist.includes(name) ? shippedOf(one, filter, arch) : [],
  );
}

/** What users get: artifacts and commits filled in, and nothing about where it was built. */
export function finalModulemd(
  modulemd: Modulemd,
  built: readonly Built[],
  arch: string,
  licenseOf: (rpm: Rpm) => string | undefined,
): Modulemd {
  const artifacts = artifactsOf(modulemd, built, arch);
  const sorted = (items: readonly string[]) => [...new Set(items)].sort();
  const shipped = new Set(artifacts.map(({ name }) => name));
  const buildonly = built.flatMap(({ component, rpms }) =>
    rpms.flatMap((rpm) =>
      component.buildonly && rpm.arch !== 'src' && !shipped.has(rpm.name) ? rpm.name : [],
    ),
  );
  const commits = new Map(built.map(({ component }) => [component.key, component.source?.commit]));
  const rpms = Object.entries(modulemd.components.rpms).map(
    ([key, component]) =>
      [
        key,
        { ...component, ref: commits.get(key) ?? component.ref, repository: undefined, cache: undefined },
      ] as const,
  );
  return {
    ...modulemd,
    arch,
    xmd: Object.fromEntries(Object.entries(modulemd.xmd).filter(([key]) => key !== 'mbs')),
    license: { ...modulemd.license, content: sorted(artifacts.flatMap((rpm) => licenseOf(rpm) ?? [])) },
    filter: { rpms: sorted([...modulemd.filter.rpms, ...buildonly]) },
    components: { ...modulemd.components, rpms: Object.fromEntries(rpms) },
    artifacts: { rpms: sorted(artifacts.map(nevraOf)) },
  };
}
