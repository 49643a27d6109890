// The files that a distgit's `sources` lists, from a lookaside cache laid out as fedpkg expects.
import { createHash } from 'node:crypto';
import { constants, createWriteStream, existsSync } from 'node:fs';
import { copyFile, lstat, mkdir, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { NotFoundError, readUrl } from '../../../builders/download.js';
import type { Context } from '../../../context.js';
import { LigaseError } from '../../../errors.js';
import { ifExists, markUsed, readTextFile } from '../../../host/fs/files.js';
import { withScratch } from '../../../host/fs/scratch.js';
import { truncate } from '../../../host/text.js';

const MAX_LIST_BYTES = 1024 * 1024;
const MAX_FILES = 1000;
const MAX_LINE_LENGTH = 500;
const MAX_NAME_BYTES = 255;
const ALGORITHMS: Partial<Record<number, string>> = { 32: 'md5', 40: 'sha1', 64: 'sha256', 128: 'sha512' };

interface SourceFile {
  name: string;
  algorithm: string;
  checksum: string;
}

/** Reads lines of `SHA512 (NAME) = CHECKSUM`, and the older `CHECKSUM  NAME`. */
export function parseSources(text: string): SourceFile[] {
  const files = text.split('\n').flatMap((raw, at) => {
    const line = raw.trim();
    if (line === '' || line.startsWith('#')) return [];
    const short = line.length <= MAX_LINE_LENGTH ? line : '';
    const match =
      /^\w+ ?\((?<name>.+)\) ?= ?(?<checksum>[0-9a-f]+)$/i.exec(short) ??
      /^(?<checksum>[0-9a-f]+)\s+\*?(?<name>.+)$/i.exec(short);
    const { name = '', checksum = '' } = match?.groups ?? {};
    const algorithm = ALGORITHMS[checksum.length];
    if (
      !algorithm ||
      /^\.(\.|git)?$|[/\p{Cc}\p{Cs}]/u.test(name) ||
      Buffer.byteLength(name) > MAX_NAME_BYTES
    ) {
      throw new LigaseError(
        `sources:${at + 1}: "${truncate(line, 80)}" is not of the form SHA512 (FILE) = CHECKSUM`,
      );
    }
    return { name, algorithm, checksum: checksum.toLowerCase() };
  });
  if (files.length > MAX_FILES)
    throw new LigaseError(`sources lists more than the limit of ${MAX_FILES} files`);
  return files;
}

async function download({ signal }: Context, cache: string, file: SourceFile, target: string): Promise<void> {
  if (!/^(https?|file):/.test(cache) || !URL.canParse(cache)) {
    throw new LigaseError(`The lookaside cache ${cache} is not at an http, https or file URL`);
  }
  const { algorithm, checksum } = file;
  const name = encodeURIComponent(file.name);
  const usual = `${cache}/${name}/${algorithm}/${checksum}/${name}`;
  for (const url of [usual, `${cache}/${name}/${checksum}/${name}`]) {
    const hash = createHash(algorithm);
    async function* hashed() {
      for await (const chunk of readUrl(new URL(url), signal)) {
        hash.update(chunk);
        yield chunk;
      }
    }
    try {
      await pipeline(hashed, createWriteStream(target));
    } catch (error) {
      if (error instanceof NotFoundError) continue;
      throw error;
    }
    const found = hash.digest('hex');
    if (found === checksum) return;
    throw new LigaseError(`${url} has the ${algorithm} checksum ${found}, not the one in sources`);
  }
  throw new LigaseError(`The lookaside cache has no ${usual}`);
}

/** Adds the files that `<folder>/sources` lists to that folder. Each is downloaded and checked once. */
export async function fetchSources(
  context: Context,
  cache: string | undefined,
  folder: string,
): Promise<void> {
  const { baseDir } = context.config;
  const list = join(folder, 'sources');
  // A link could show any file of this machine in the error about its first line.
  if (!(await ifExists(lstat(list)))?.isFile()) return;
  for (const file of parseSources(await readTextFile(list, MAX_LIST_BYTES))) {
    const kept = join(baseDir, 'lookaside', file.algorithm, file.checksum);
    await markUsed(kept);
    if (!existsSync(kept)) {
      if (cache === undefined) {
        throw new LigaseError(`${file.name} is in a lookaside cache, and modules.cache-prefix names none`);
      }
      await withScratch(baseDir, async (scratch) => {
        await download(context, cache, file, join(scratch, 'download'));
        await mkdir(dirname(kept), { recursive: true });
        await rename(join(scratch, 'download'), kept);
      });
    }
    // The distgit may hold a link of that name, which a copy would follow.
    await rm(join(folder, file.name), { force: true, recursive: true });
    await copyFile(kept, join(folder, file.name), constants.COPYFILE_FICLONE);
  }
}
