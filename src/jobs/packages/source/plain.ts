import { isMap } from '../../../config/values.js';
import { messageOf } from '../../../errors.js';
import { decodeText } from '../../../host/text.js';
import { writeArchive } from './archive.js';
import type { Release, SourceKind, SourceTree } from './kind.js';
import { type LastTag, lastTag } from './tags.js';
import { NO_VERSION, type Version, parseVersion } from './version.js';

const MAX_TEXT_BYTES = 1024 * 1024;

/** The last part of upstream's URL. */
function repositoryName({ definition: { upstream, name } }: SourceTree): string {
  return /(\w[\w.+-]{0,99}?)(?:\/?\.git)?\/*$/.exec(upstream.url ?? upstream.name)?.[1] ?? name;
}

/** A small file that describes the source. A larger one counts as absent. */
export async function readSourceText(
  { repository, commit, warn }: SourceTree,
  path: string,
): Promise<string | undefined> {
  const bytes = await repository.readFile(commit, path);
  if (!bytes || bytes.length <= MAX_TEXT_BYTES) return bytes && decodeText(bytes);
  warn(`${path} is not read, since it is over the limit of ${MAX_TEXT_BYTES} bytes.`);
  return undefined;
}

function findLastTag(source: SourceTree): Promise<LastTag | undefined> {
  const { repository, upstreamCommit, definition } = source;
  return lastTag(repository, upstreamCommit, [definition.name, definition.project, repositoryName(source)]);
}

function archiveOf(source: SourceTree, name: string, version: Version): Release {
  return {
    version,
    name,
    extension: '.tar.gz',
    write: (path, topFolder) => writeArchive(source, path, topFolder),
  };
}

export const gitSource: SourceKind = async (source, use) =>
  use(archiveOf(source, source.definition.name, (await findLastTag(source))?.current ?? NO_VERSION));

async function readModule(source: SourceTree): Promise<{ name?: unknown; version?: unknown }> {
  const metadata = await readSourceText(source, 'metadata.json');
  try {
    const fields: unknown = JSON.parse(metadata ?? '{}');
    if (isMap(fields) && 'version' in fields) return fields;
  } catch (error) {
    source.warn(`metadata.json is not valid JSON: ${messageOf(error)}`);
  }
  const modulefile = await readSourceText(source, 'Modulefile');
  return { version: /^[ \t]*version[\s(]*['"]([^'"\n]+)/m.exec(modulefile ?? '')?.[1] };
}

export const puppetSource: SourceKind = async (source, use) => {
  const { name, version: written } = await readModule(source);
  const declared =
    typeof written === 'string' || typeof written === 'number' ? parseVersion(String(written)) : undefined;
  if (!declared)
    source.warn('Neither metadata.json nor Modulefile gives a version, so it is taken from the tags.');
  const last = await findLastTag(source);
  const released =
    !declared ||
    (declared.version === last?.tagged.version && !declared.prerelease && !last.tagged.prerelease);
  // OpenStack's modules are released under their name on the Puppet Forge.
  const forgeName = typeof name === 'string' && /^openstack-\w{1,90}$/.test(name) ? name : undefined;
  return use(
    archiveOf(
      source,
      forgeName ?? repositoryName(source),
      released ? (last?.current ?? NO_VERSION) : declared,
    ),
  );
};
