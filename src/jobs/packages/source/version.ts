import { compareVersions } from '../../../rpm/version.js';

/** A version of upstream's. */
export interface Version {
  /** As upstream spells it, such as `3.0.0-rc0`. */
  upstream: string;
  /** Legal in an RPM, and without what marks a pre-release or a snapshot, such as `3.0.0`. */
  version: string;
  prerelease: boolean;
}

export const NO_VERSION: Version = { upstream: '0.0.1', version: '0.0.1', prerelease: false };

const SPELLING = /^(?:\d+!)?(\d+(?:[._]\d+|-\d+(?=$|[._-]))*)([\w.+~-]*)$/;
const PRERELEASE =
  /^[._~-]?(?:(?:a|b|c|m|cr)\d|(?:alpha|beta|rc|pre|preview|dev|snapshot|milestone|next)(?![a-z]))|^~/i;
/** What follows a release: `.post1`, OpenSSH's `p1`, OpenSSL's `w`. */
const POSTRELEASE = /^(?:[._-]?(?:post|patch|pl|p|sp|u|r)[._]?\d+|[a-z]{1,2})(?=$|[._+-])/i;

const COMMIT_ID = /^(?!\d+[a-f]?$)[\da-f]{7,}$/;

/** Undefined if the text is not a version. Whatever passes is safe in a spec and in a file name. */
export function parseVersion(text: string): Version | undefined {
  const upstream = text.trim().replace(/^[vV](?=\d)/, '');
  const [, digits, rest = ''] = (upstream.length <= 100 && SPELLING.exec(upstream)) || [];
  if (digits === undefined || COMMIT_ID.test(upstream)) return undefined;
  const numbers = digits.split(/[._-]/);
  const prerelease = PRERELEASE.test(rest);
  // pbr writes 7.0.0's first candidate as 7.0.0.0rc1.
  if (prerelease && numbers.length > 3 && numbers.at(-1) === '0' && /^[a-z]/.test(rest)) numbers.pop();
  const suffix = prerelease ? '' : (POSTRELEASE.exec(rest)?.[0] ?? '').toLowerCase().replace(/[_-]/g, '.');
  return { upstream, version: numbers.join('.') + suffix, prerelease };
}

/** The version of the commits that follow a tag. Those after a pre-release still lead up to its release. */
export function versionAfter(tagged: Version): Version {
  if (tagged.prerelease) return tagged;
  const raise = (last: string) => String(BigInt(last) + 1n).padStart(last.length, '0');
  // After 1.1.1w comes 1.1.1x, which a raised number would overshoot.
  const version = /\d$/.test(tagged.version) ? tagged.version.replace(/\d+$/, raise) : `${tagged.version}.1`;
  return { upstream: version, version, prerelease: false };
}

export function compareSpellings(a: Version, b: Version): number {
  return (
    compareVersions(a.version, b.version) ||
    Number(b.prerelease) - Number(a.prerelease) ||
    compareVersions(a.upstream, b.upstream)
  );
}

const USUAL_PREFIX = /^(?:(?:releases?|rel|version|ver|tags?|upstream)[._/-]?)?(?:[vrn][._-]?)?(?=\d)/i;
const NAME_PREFIX = /^.*?(?:[_/@-][vr]?|[a-z]\.)(?=\d)|^[a-z]+(?=\d)/i;
const NOT_A_RELEASE = /^private-|-(em|eom|eol|last)$|^(nightly|snapshot|backup|archive|debian|ubuntu)[_/-]/i;

/**
 * The version in a tag. `own` is false where it stands after a name that is none of `names`,
 * and so may be that of another part of the repository.
 */
export function parseTag(tag: string, names: readonly string[]): (Version & { own: boolean }) | undefined {
  if (NOT_A_RELEASE.test(tag)) return undefined;
  const unnamed = names.flatMap((name) =>
    tag.toLowerCase().startsWith(name.toLowerCase()) ? tag.slice(name.length).replace(/^[._/@-]/, '') : [],
  );
  const usual = [...unnamed, tag].find((text) => USUAL_PREFIX.test(text));
  const version = parseVersion(usual?.replace(USUAL_PREFIX, '') ?? tag.replace(NAME_PREFIX, ''));
  // A lone number after some word is more often that of a bug or of a build.
  if (!version || (usual === undefined && !version.version.includes('.'))) return undefined;
  return { ...version, own: usual !== undefined };
}
