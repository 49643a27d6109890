import { createHash } from 'node:crypto';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { YamlFile } from '../../../config/document.js';
import { subfolder } from '../../../config/sections/package.js';
import { isMap, list, matching } from '../../../config/values.js';
import type { Context } from '../../../context.js';
import { UsageError } from '../../../errors.js';
import { remoteAt } from '../../../git/remote/remote.js';
import { type Repository, withClone } from '../../../git/repository.js';
import { readTextFile } from '../../../host/fs/files.js';
import { redact } from '../../../host/secrets.js';
import { decodeText } from '../../../host/text.js';
import type { ListOptions } from './definition.js';
import type { InfoFile } from './distroinfo.js';
import { fetchFirstRef } from './refs.js';

const MAX_BYTES = 8 * 1024 * 1024;
const MAX_FILES = 1000;

/** A folder on this machine, or a git repository. */
type InfoPlace = { folder: string } | { url: string };

const anyMap = z.custom<Record<string, unknown>>(isMap, 'is not a map.');
const remoteSchema = z.object({
  remote_git_info: matching(
    /^(https?|ssh|git):\/\/\S+$|^\w[\w.@-]*:[^:\s]\S*$/,
    "a git repository's URL",
  ).optional(),
});
const fileSchema = z.object(
  {
    import: list(
      z.union([subfolder(), z.record(z.string(), subfolder())], 'is not a file of this repository.'),
    ).nullish(),
    'remote-info': z.record(z.string(), remoteSchema).nullish(),
    'package-default': anyMap.nullish(),
    'package-configs': anyMap.nullish(),
    packages: list(
      z.looseObject({ project: matching(/^\S+$/, "the project's name") }, 'is not a map with a `project`.'),
    ).nullish(),
  },
  'is not a map with keys such as packages and import.',
);

/** A server lists packages on every pass, and parsing is nearly all that this costs. */
const parsed = new Map<string, { text: string; data: z.infer<typeof fileSchema> }>();

function parseInfo(name: string, text: string): z.infer<typeof fileSchema> {
  const known = parsed.get(name);
  if (known?.text === text) return known.data;
  const yaml = new YamlFile(name, text);
  const data = yaml.parse(fileSchema, yaml.data ?? {});
  parsed.set(name, { text, data });
  return data;
}

/** Lends the clone of a repository that lists packages, with the commit of the first of `refs`. */
export function withListClone<T>(
  context: Context,
  url: string,
  refs: readonly string[],
  { noFetch }: ListOptions,
  work: (clone: Repository, commit: string) => Promise<T>,
): Promise<T> {
  const remote = remoteAt(url);
  const name = `list/${createHash('sha1').update(remote.url).digest('hex').slice(0, 12)}`;
  return withClone(context.config.baseDir, name, async (clone) => {
    const { commit } = await fetchFirstRef(clone, remote, 'list', refs, { noFetch, signal: context.signal });
    return work(clone, commit);
  });
}

type Read = (path: string) => Promise<{ name: string; text: string }>;

function withReader(
  context: Context,
  place: InfoPlace,
  options: ListOptions,
  work: (read: Read) => Promise<void>,
) {
  if ('folder' in place) {
    return work(async (path) => ({
      name: join(place.folder, path),
      text: await readTextFile(resolve(place.folder, path), MAX_BYTES),
    }));
  }
  return withListClone(context, place.url, [], options, (clone, commit) =>
    work(async (path) => {
      const name = `${redact(place.url)}/${path}`;
      const bytes = await clone.readFile(commit, path);
      if (!bytes) throw new UsageError(`Cannot read ${name}: there is no such file`);
      if (bytes.length > MAX_BYTES)
        throw new UsageError(`${name} is larger than the limit of ${MAX_BYTES} bytes`);
      return { name, text: decodeText(bytes) };
    }),
  );
}

/** Reads info files, each followed by those that it imports. */
export async function readInfoFiles(
  context: Context,
  place: InfoPlace,
  paths: readonly string[],
  options: ListOptions,
): Promise<InfoFile[]> {
  const files: InfoFile[] = [];
  const remotes = new Map<string, string | undefined>();

  async function visit(read: Read, path: string, importers: string[]): Promise<void> {
    const { name, text } = await read(path);
    if (importers.includes(name))
      throw new UsageError(`${name} imports itself: ${[...importers, name].join(' > ')}`);
    if (files.length === MAX_FILES)
      throw new UsageError(`${name} is over the limit of ${MAX_FILES} info files`);
    const data = parseInfo(name, text);
    files.push({
      packages: data.packages ?? [],
      packageDefault: data['package-default'] ?? {},
      packageConfigs: data['package-configs'] ?? {},
    });
    for (const [remote, where] of Object.entries(data['remote-info'] ?? {}))
      remotes.set(remote, where.remote_git_info);
    for (const [at, entry] of (data.import ?? []).entries()) {
      if (typeof entry === 'string') await visit(read, entry, [...importers, name]);
      else {
        const [[remote, file] = ['', '']] = Object.entries(entry);
        const url = remotes.get(remote);
        if (!url)
          throw new UsageError(
            new YamlFile(name, text).describe(
              ['import', at],
              `remote-info gives no remote_git_info for "${remote}".`,
            ),
          );
        await withReader(context, { url }, options, (other) => visit(other, file, [...importers, name]));
      }
    }
  }

  await withReader(context, place, options, async (read) => {
    for (const path of paths) await visit(read, path, []);
  });
  return files;
}
