// The rules of the format that RDO's rdoinfo is written in, without I/O.
import { isMap, suggestion } from '../../../config/values.js';
import { UsageError } from '../../../errors.js';
import { truncate } from '../../../host/text.js';

export type Fields = Record<string, unknown>;

/** Maps merge key by key, lists join, and an empty value changes nothing. */
function merge(earlier: unknown, later: unknown): unknown {
  if (Array.isArray(earlier) && Array.isArray(later))
    return [...(earlier as unknown[]), ...(later as unknown[])];
  if (!isMap(earlier) || !isMap(later)) return later ?? earlier ?? null;
  const merged = new Map(Object.entries(earlier));
  for (const [key, value] of Object.entries(later)) merged.set(key, merge(merged.get(key), value));
  return Object.fromEntries(merged);
}

const mapAt = (value: unknown, key: unknown): Fields | undefined => {
  const found = isMap(value) && typeof key === 'string' && Object.hasOwn(value, key) ? value[key] : undefined;
  return isMap(found) ? found : undefined;
};

export interface InfoFile {
  packages: (Fields & { project: string })[];
  packageDefault: Fields;
  packageConfigs: Fields;
}

/** Several files as one. Entries of the same `project` merge. */
export function mergeInfo(files: readonly InfoFile[]): InfoFile {
  const packages = new Map<string, unknown>();
  for (const entry of files.flatMap((file) => file.packages)) {
    packages.set(entry.project, merge(packages.get(entry.project), entry));
  }
  const merged = (key: 'packageDefault' | 'packageConfigs') =>
    files.map((file) => file[key]).reduce(merge, {}) as Fields;
  return {
    packages: [...packages.values()] as InfoFile['packages'],
    packageDefault: merged('packageDefault'),
    packageConfigs: merged('packageConfigs'),
  };
}

/** A package's values: the default's, its template's, its own and its release's, each over the one before. */
export function layerPackage(info: InfoFile, entry: Fields, release: string | undefined): Fields {
  const template = mapAt(info.packageConfigs, entry['conf']);
  if (typeof entry['conf'] === 'string' && !template) {
    const known = Object.keys(info.packageConfigs);
    throw new UsageError(`conf: package-configs has no "${entry['conf']}"`, {
      next: known.length > 0 ? suggestion(entry['conf'], known) : undefined,
    });
  }
  const fields = { ...info.packageDefault, ...template, ...entry };
  return { ...fields, ...mapAt(fields['tags'], release) };
}

const MAX_FILLED = 65_536;

/** Fills in each `%(key)s`, once. */
export function substitute(fields: Fields): Fields {
  let room = MAX_FILLED;
  const fill = (key: string, text: string) =>
    text.replace(/%%|%\(([^()]*)\)s/g, (match, name: string | undefined) => {
      const value = name === undefined ? '%' : fields[name];
      if (typeof value !== 'string')
        throw new UsageError(`${key}: ${truncate(match, 100)} names no text of this package`);
      if ((room -= value.length) < 0)
        throw new UsageError(`${key}: more than ${MAX_FILLED} characters would be filled in`);
      return value;
    });
  return Object.fromEntries(
    Object.entries(fields).map(([key, value]) => [key, typeof value === 'string' ? fill(key, value) : value]),
  );
}

export function tagsOf({ tags }: Fields): string[] {
  return isMap(tags) ? Object.keys(tags) : [tags].flat().filter((tag) => typeof tag === 'string');
}

/** `release` is searched for in each tag. With a leading `~`, it selects the packages that have no such tag. */
export function isInRelease(fields: Fields, release: string | undefined): boolean {
  if (release === undefined) return true;
  const pattern = new RegExp(release.replace(/^~/, ''));
  return (
    Boolean(fields['tags']) && tagsOf(fields).some((tag) => pattern.test(tag)) !== release.startsWith('~')
  );
}
