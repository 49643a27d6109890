// rpmbuild would take an hour to make 50,000 packages. These are copies of one that it made, with another name
// and version of the same length and with their digests worked out again, so rpm takes them as intact.
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDir } from '../scripts/cache.js';
import { createAtomically } from '../src/host/fs/files.js';
import { buildRpms } from '../test/support/rpms.js';

const NAME = 'pkg-NNNNNNNN';
const VERSION = '1.VVV';
const FILES = 30;
const LEAD_BYTES = 96;

const digest = (algorithm: string, bytes: Buffer, encoding: 'hex' | 'binary' = 'hex') =>
  createHash(algorithm).update(bytes).digest(encoding);

const nameOf = (index: number) =>
  `pkg-${digest('sha1', Buffer.from(`package ${index}`)).slice(0, 3)}${index.toString(16).padStart(5, '0')}`;
const versionOf = (revision: number) => `1.${String(revision).padStart(3, '0')}`;

export const fileOf = (index: number, revision = 0) => `${nameOf(index)}-${versionOf(revision)}-1.noarch.rpm`;

export class Stamp {
  readonly #template: Buffer;
  readonly #header: number;
  readonly #payload: number;

  constructor(folder: string) {
    const paths = Array.from({ length: FILES }, (_, at) => `/usr/share/${NAME}/lib/module-${at}.txt`);
    const [path] = buildRpms(folder, {
      name: NAME,
      version: VERSION,
      summary: `The package ${NAME}`,
      preamble: [`Provides: lib${NAME}.so.1`, 'Requires: glibc >= 2.36, coreutils'],
      files: Object.fromEntries(paths.map((file) => [file, 'text\n'])),
      changelog: `* Mon Jan 01 2024 Packager <packager@example.org> - ${VERSION}-1\n- Build ${NAME}`,
      macros: { _binary_payload: 'w.ufdio' },
    });
    const rpm = (this.#template = readFileSync(path));
    const endOf = (start: number) =>
      start + 16 + 16 * rpm.readUInt32BE(start + 8) + rpm.readUInt32BE(start + 12);
    this.#header = Math.ceil(endOf(LEAD_BYTES) / 8) * 8;
    this.#payload = endOf(this.#header);
  }

  /** Returns the file's path. */
  write(folder: string, index: number, revision = 0): string {
    const text = this.#template.toString('latin1').replaceAll(NAME, nameOf(index));
    const rpm = Buffer.from(text.replaceAll(VERSION, versionOf(revision)), 'latin1');
    const updateDigest = (algorithm: string, start: number, end?: number, encoding?: 'binary') => {
      const [old, fresh] = [this.#template, rpm].map((one) =>
        digest(algorithm, one.subarray(start, end), encoding),
      );
      for (let at = 0; (at = this.#template.indexOf(old, at + 1, 'latin1')) > 0;)
        rpm.write(fresh, at, 'latin1');
    };
    updateDigest('sha256', this.#payload);
    updateDigest('sha256', this.#header, this.#payload);
    updateDigest('sha1', this.#header, this.#payload);
    updateDigest('md5', this.#header, undefined, 'binary');
    const path = join(folder, fileOf(index, revision));
    writeFileSync(path, rpm);
    return path;
  }

  /** A folder of the first `amount` packages, which is kept between runs. */
  async cached(amount: number): Promise<string> {
    const folder = join(cacheDir, `stamped-rpms-${amount}`);
    await createAtomically(folder, async (draft) => {
      for (let index = 0; index < amount; index++) this.write(draft, index);
    });
    return folder;
  }
}
