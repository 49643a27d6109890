// Reads a published dnf repo back. Each function throws what is wrong with it.
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { LigaseError } from '../errors.js';
import { ifExists } from '../host/fs/files.js';
import { childNamed, childText, childrenNamed, readXmlFile } from '../host/xml.js';
import { splitPackages } from './metadata.js';

/** The metadata files that repomd.xml names, each of which has to be there with its size. */
export async function checkMetadata(folder: string) {
  const repomd = join(folder, 'repodata/repomd.xml');
  const files = childrenNamed(await readXmlFile(repomd), 'data').map((data) => ({
    type: data.attributes['type'],
    path: join(folder, childNamed(data, 'location')?.attributes['href'] ?? ''),
    size: Number(childText(data, 'size')),
    sha256: childText(data, 'checksum'),
  }));
  if (!files.some(({ type }) => type === 'primary'))
    throw new LigaseError(`${repomd} names no list of packages`);
  for (const { path, size } of files) {
    if ((await ifExists(stat(path)))?.size !== size) throw new LigaseError(`${path} is missing or cut short`);
  }
  return files;
}

/** Where the metadata tells dnf to find each RPM, once every metadata file has matched its checksum. */
export async function readLocations(folder: string): Promise<string[]> {
  let locations: string[] = [];
  for (const { type, path, sha256 } of await checkMetadata(folder)) {
    const content = await readFile(path);
    if (createHash('sha256').update(content).digest('hex') !== sha256) {
      throw new LigaseError(`${path} does not match its checksum`);
    }
    if (type !== 'primary') continue;
    locations = splitPackages(gunzipSync(content)).map(
      (xml) => /<location href="([^"]*)/.exec(xml)?.[1] ?? '',
    );
  }
  return locations;
}

export function checkPresent(folder: string, locations: readonly string[]): void {
  const missing = locations.find((location) => !existsSync(join(folder, location)));
  if (missing !== undefined) throw new LigaseError(`${join(folder, missing)} is missing`);
}
