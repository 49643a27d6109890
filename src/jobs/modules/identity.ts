// Contexts, versions, dist tags and tag names, each as MBS computes it.
import { createHash } from 'node:crypto';
import { MAX_VERSION, type Requirements } from './modulemd/schema.js';

export const PLATFORM = 'platform';
/** The context of a module that was not built by expansion. */
export const DEFAULT_CONTEXT = '00000000';

export interface Nsvc {
  name: string;
  stream: string;
  /** Text, since it passes 2^53. */
  version: string;
  context: string;
}

export const nsvcOf = ({ name, stream, version, context }: Nsvc, separator = ':'): string =>
  [name, stream, version, context].join(separator);

/** Whether a name, stream or context is safe in a tag, a path, an RPM macro, `N:S:V:C` and as a key. */
export const isIdentifier = (word: string): boolean => /^(?!__proto__$)\w[\w.+-]{0,99}$/.test(word);

const sha1 = (text: string) => createHash('sha1').update(text).digest('hex');

/** Hashes a map as Python's `json.dumps` spells it, with sorted keys. */
function hashOfMap(map: Record<string, string | readonly string[]>): string {
  const quote = (text: string) =>
    JSON.stringify(text).replace(
      /[^ -~]/g,
      (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
  const spell = (value: string | readonly string[]) =>
    typeof value === 'string' ? quote(value) : `[${value.toSorted().map(quote).join(', ')}]`;
  const entries = Object.entries(map).sort(([a], [b]) => (a < b ? -1 : 1));
  return sha1(`{${entries.map(([key, value]) => `${quote(key)}: ${spell(value)}`).join(', ')}}`);
}

/** `buildrequires` has the stream of every module in the buildroot, transitive ones included. */
export function contextsOf(buildrequires: Record<string, string>, requires: Requirements) {
  const buildContext = hashOfMap(buildrequires);
  const runtimeContext = hashOfMap(requires);
  return { buildContext, runtimeContext, context: sha1(`${buildContext}:${runtimeContext}`).slice(0, 8) };
}

/** The digits of a platform's stream, two for each part: f29 gives 29, and el8.2.0 gives 080200. */
export function platformDigits(stream: string): string {
  const parts = (/\d[\d.]*/.exec(stream)?.[0] ?? '').replace(/\.+$/, '').split('.');
  return parts.map((part) => part.padStart(2, '0')).join('');
}

export function timestampOf(time: Date): string {
  return time.toISOString().replace(/\D/g, '').slice(0, 14);
}

/** Puts the platform's number first, so that a build for a later platform upgrades one for an earlier. */
export function versionOn(platform: string, version: string): string {
  const prefixed = BigInt(platformDigits(platform) + version);
  return prefixed > MAX_VERSION ? version : String(prefixed);
}

export function compareModuleVersions(a: string, b: string): number {
  return a.length - b.length || (a < b ? -1 : Number(a > b));
}

/** `firstId` is the lowest id among the builds of this version. */
export function distTagOf(build: Nsvc & { scratch: boolean }, platform: string, firstId: number): string {
  return `.${build.scratch ? 'scrmod' : 'module'}+${platform}+${firstId}+${sha1(nsvcOf(build, '.')).slice(0, 8)}`;
}
