import type { Config } from '../../../config/config.js';
import { shortId } from '../../../git/repository.js';
import { compareVersions } from '../../../rpm/version.js';

export interface VersionRelease {
  version: string;
  release: string;
}

type Numbering = Pick<Config['build'], 'releaseNumbering' | 'releaseMinor'>;

const stampOf = (ms: number) => new Date(ms).toISOString().replace(/\D/g, '').slice(0, 14);

/** The build time in a release that starts with `prefix`. */
function timeIn(release: string, prefix: string): number {
  const stamp = release.startsWith(`${prefix}.`) ? release.slice(prefix.length + 1) : '';
  const iso = stamp.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)\..*/, '$1-$2-$3T$4:$5:$6Z');
  return iso === stamp ? NaN : Date.parse(iso);
}

/**
 * Whether `previous` only ran ahead of upstream: the commits after 1.1.1 were built as 1.1.2 and the next
 * release is 1.1.1a, or the candidates were built as 2.0.0 and the release is 2.0.
 */
function ranAhead(previous: string, version: string): boolean {
  const bare = (text: string) => text.replace(/(\.0+)+$/, '');
  if (bare(previous) === bare(version)) return true;
  const [, stem = '', last] = /^(.*?)(\d*[1-9]\d*)$/.exec(previous) ?? [];
  return last !== undefined && compareVersions(`${stem}${BigInt(last) - 1n}`, version) < 0;
}

/** Numbers a build so that it upgrades the one before it, or says why it cannot. */
export function numberBuild(
  build: { version: string; commit: string; time: Date },
  previous: VersionRelease | undefined,
  { releaseNumbering, releaseMinor }: Numbering,
): VersionRelease & { warnings: string[] } {
  const prefix = releaseNumbering.replace('.date.hash', '').replace('minor', releaseMinor);
  const releaseAt = (ms: number) => `${prefix}.${stampOf(ms)}.${shortId(build.commit)}`;
  const now = build.time.getTime();
  const plain = { version: build.version, release: releaseAt(now), warnings: [] };
  if (!previous) return plain;
  const order = compareVersions(build.version, previous.version);
  if (order > 0) return plain;
  if (order < 0 && !ranAhead(previous.version, build.version)) {
    const warning = `Upstream's version went down from ${previous.version} to ${build.version}, so dnf will not take this build for an upgrade. Raise Epoch in the spec.`;
    return { ...plain, warnings: [warning] };
  }
  // Hashes have no order, so the time has to rise even within one second, or when a clock is behind.
  const release = releaseAt(Math.max(now, timeIn(previous.release, prefix) + 1000 || now));
  const warnings: string[] = [];
  if (order < 0) {
    warnings.push(
      `Upstream's version is ${build.version}. It is built as ${previous.version}, like the build before it, so as to upgrade that.`,
    );
  }
  if (compareVersions(release, previous.release) <= 0) {
    warnings.push(
      `The release ${release} is below the last one, ${previous.release}, so dnf will not take this build for an upgrade. Check build.release-numbering.`,
    );
  }
  return { version: order < 0 ? previous.version : build.version, release, warnings };
}
