import { createHash } from 'node:crypto';
import { existsSync, lstatSync, readFileSync, readlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect } from 'vitest';

const sha256 = (path: string) => createHash('sha256').update(readFileSync(path)).digest('hex');

/** The files that metadata names, each with its checksum. */
const filesIn = (xml: Buffer) =>
  [...xml.toString().matchAll(/<checksum [^>]*>(\w+)<[^]*?<location href="([^"]+)"/g)].map(
    ([, sum, href]) => ({ sum, href }),
  );

/** A user of the repos, who remembers what each one held. */
export class RepoWatcher {
  readonly seen = new Map<string, string>();

  /** Expects the repo to be whole, and as it was whenever it was looked at before. */
  look(repos: string, dir: string): void {
    const folder = join(repos, dir);
    const index = join(folder, 'repodata/repomd.xml');
    const metadata = filesIn(readFileSync(index));
    const primary = metadata.find(({ href }) => href.includes('primary'));
    for (const { sum, href } of [
      ...metadata,
      ...filesIn(gunzipSync(readFileSync(join(folder, primary.href)))),
    ])
      expect(sha256(join(folder, href)), `${href} of ${dir} is whole`).toBe(sum);
    expect(sha256(index), `${dir} never changes`).toBe(this.seen.get(dir) ?? sha256(index));
    this.seen.set(dir, sha256(index));
  }

  /** Looks at what the links lead to now. */
  follow(repos: string, arch: string): void {
    for (const [link, below] of [
      ['current', ''],
      ['consistent', ''],
      ['stable/latest', arch],
    ]) {
      if (!lstatSync(join(repos, link), { throwIfNoEntry: false })) continue;
      const dir = join(dirname(link), readlinkSync(join(repos, link)), below);
      expect(existsSync(join(repos, dir)), `${link} leads somewhere`).toBe(true);
      this.look(repos, dir);
    }
  }
}
