import { createHash } from 'node:crypto';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { LigaseError } from '../errors.js';
import { writeAtomically } from '../host/fs/files.js';
import { ChunkCache, type Member, type PlacedRpm, cutChunks } from './chunks.js';
import { type PackageXml, loadPackageXml, withLocation } from './metadata.js';

export interface SnapshotPackage extends PlacedRpm {
  /** Read only if the RPM's cached XML is lost. Default: `location`, from the snapshot's folder. */
  path?: string | undefined;
}

interface Snapshot {
  packages: readonly SnapshotPackage[];
  /** The text of a comps.xml. */
  comps?: string | undefined;
  /** The text of a modules.yaml. */
  modules?: string | undefined;
  signal?: AbortSignal | undefined;
}

const CHUNKS_PER_TURN = 64;
const NAMESPACE = 'http://linux.duke.edu/metadata';
const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';
const DOCUMENTS = [
  { type: 'primary', root: 'metadata', spaces: `xmlns="${NAMESPACE}/common" xmlns:rpm="${NAMESPACE}/rpm"` },
  { type: 'filelists', root: 'filelists', spaces: `xmlns="${NAMESPACE}/filelists"` },
  { type: 'other', root: 'otherdata', spaces: `xmlns="${NAMESPACE}/other"` },
];

/** One file of `repodata`, gathered member by member. */
class MetadataFile {
  readonly #parts: Buffer[] = [];
  readonly #open = createHash('sha256');
  #openSize = 0;
  readonly #type: string;
  readonly #name: string;

  constructor(type: string, name: string) {
    this.#type = type;
    this.#name = name;
  }

  add({ open, packed }: Member): this {
    this.#open.update(open);
    this.#openSize += open.length;
    this.#parts.push(Buffer.from(packed));
    return this;
  }

  /** Returns the file's entry in repomd.xml. */
  async write(folder: string, time: number): Promise<string> {
    const content = Buffer.concat(this.#parts);
    const checksum = createHash('sha256').update(content).digest('hex');
    const location = `repodata/${checksum}-${this.#name}`;
    await writeFile(join(folder, location), content);
    const compressed = this.#name.endsWith('.gz');
    const lines = [
      `<checksum type="sha256">${checksum}</checksum>`,
      ...(compressed ? [`<open-checksum type="sha256">${this.#open.digest('hex')}</open-checksum>`] : []),
      `<location href="${location}"/>`,
      `<timestamp>${time}</timestamp>`,
      `<size>${content.length}</size>`,
      ...(compressed ? [`<open-size>${this.#openSize}</open-size>`] : []),
    ];
    return `  <data type="${this.#type}">\n${lines.map((line) => `    ${line}\n`).join('')}  </data>\n`;
  }
}

const textMember = (text: string): Member => ({ open: Buffer.from(text), packed: gzipSync(text) });

function extraFiles({ comps, modules }: Snapshot): MetadataFile[] {
  const files = [];
  if (comps !== undefined) {
    const member = textMember(comps);
    files.push(
      new MetadataFile('group', 'comps.xml').add({ ...member, packed: member.open }),
      new MetadataFile('group_gz', 'comps.xml.gz').add(member),
    );
  }
  if (modules !== undefined) {
    files.push(new MetadataFile('modules', 'modules.yaml.gz').add(textMember(modules)));
  }
  return files;
}

/** Each package's XML with its location. What the cache has lost is read again from the RPM. */
async function readChunkXml(baseDir: string, folder: string, chunk: SnapshotPackage[], signal?: AbortSignal) {
  const pathOf = ({ path, location }: SnapshotPackage) => path ?? join(folder, location);
  const cached = chunk.map(({ rpm }) => loadPackageXml(baseDir, rpm.sha256));
  const lost = chunk.filter((_, at) => !cached[at]);
  if (lost.length > 0) await (await import('./read.js')).readRpms(baseDir, lost.map(pathOf), signal);
  return chunk.map((placed, at): PackageXml => {
    const xml = cached[at] ?? loadPackageXml(baseDir, placed.rpm.sha256);
    if (!xml) {
      throw new LigaseError(`${pathOf(placed)} has changed since it was built or imported`, {
        next: `Restore the file whose SHA-256 is ${placed.rpm.sha256}.`,
      });
    }
    return [withLocation(xml[0], placed.location), xml[1], xml[2]];
  });
}

/**
 * Writes `<folder>/repodata` for RPMs that `readRpms` has read, and touches no RPM. repomd.xml is written
 * last and atomically. Placing the RPMs at their locations is the caller's part.
 */
export async function writeSnapshot(baseDir: string, folder: string, snapshot: Snapshot): Promise<void> {
  const { packages, signal } = snapshot;
  const cache = new ChunkCache(baseDir);
  const files = DOCUMENTS.map(({ type }) => new MetadataFile(type, `${type}.xml.gz`));
  const append = (members: Member[]) => members.forEach((member, at) => files[at]?.add(member));

  const heads = DOCUMENTS.map(({ root, spaces }) => `<${root} ${spaces} packages="${packages.length}">\n`);
  append(heads.map((head) => textMember(DECLARATION + head)));
  for (const [at, chunk] of cutChunks(packages).entries()) {
    // A server has requests to answer meanwhile.
    if (at % CHUNKS_PER_TURN === 0) await setImmediate();
    signal?.throwIfAborted();
    append(
      cache.load(chunk.id) ??
        (await cache.save(chunk.id, await readChunkXml(baseDir, folder, chunk.packages, signal))),
    );
  }
  append(DOCUMENTS.map(({ root }) => textMember(`</${root}>`)));

  await mkdir(join(folder, 'repodata'), { recursive: true });
  const time = Math.floor(Date.now() / 1000);
  const all = [...files, ...extraFiles(snapshot)];
  const entries = await Promise.all(all.map((file) => file.write(folder, time)));
  await writeAtomically(
    join(folder, 'repodata/repomd.xml'),
    `${DECLARATION}<repomd xmlns="${NAMESPACE}/repo" xmlns:rpm="${NAMESPACE}/rpm">\n` +
      `  <revision>${time}</revision>\n${entries.join('')}</repomd>\n`,
  );
  await cache.prune();
}
