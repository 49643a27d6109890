import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf } from '../errors.js';
import { escapeXml } from '../host/text.js';

export const METADATA_TYPES = ['primary', 'filelists', 'other'] as const;

/** One package's element in each of `METADATA_TYPES`. The text is latin1, so it keeps createrepo_c's bytes. */
export type PackageXml = readonly [primary: string, filelists: string, other: string];

const END = '</package>\n';

const pathOf = (baseDir: string, sha256: string) => join(baseDir, 'cache/rpms', sha256.slice(0, 2), sha256);

/** Undefined when the entry is lost or cut short. */
export function loadPackageXml(baseDir: string, sha256: string): PackageXml | undefined {
  try {
    const [primary, filelists, other] = readFileSync(pathOf(baseDir, sha256), 'latin1').split('\0');
    return primary && filelists && other?.endsWith(END) ? [primary, filelists, other] : undefined;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

export function savePackageXml(baseDir: string, sha256: string, xml: PackageXml, scratch: string): void {
  const path = pathOf(baseDir, sha256);
  if (existsSync(path) && loadPackageXml(baseDir, sha256)) return;
  mkdirSync(dirname(path), { recursive: true });
  // Synchronous calls are several times cheaper, which counts in an import of thousands.
  const draft = join(scratch, sha256);
  writeFileSync(draft, xml.join('\0'), 'latin1');
  renameSync(draft, path);
}

/** The package elements of a file that createrepo_c wrote. It escapes `<` in text, so tags are unambiguous. */
export function splitPackages(document: Buffer): string[] {
  const elements = [];
  for (
    let start = document.indexOf('<package ');
    start >= 0;
    start = document.indexOf('<package ', start + 1)
  ) {
    elements.push(document.toString('latin1', start, document.indexOf(END, start) + END.length));
  }
  return elements;
}

export function withLocation(primary: string, location: string): string {
  const element = Buffer.from(`<location href="${escapeXml(location)}"/>`).toString('latin1');
  return primary.replace(/<location [^>]*>/, () => element);
}
