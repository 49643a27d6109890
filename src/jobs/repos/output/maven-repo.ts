import { createHash } from 'node:crypto';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config } from '../../../config/config.js';
import { mapLimited } from '../../../host/concurrency.js';
import type { View } from '../../../state/transaction.js';
import { linkOrCopy, poolPath } from '../pool/pool.js';
import { asOf, readRegisteredBuild } from '../state/builds.js';
import type { Repo } from '../state/repos.js';
import { readTagContent } from '../tags/content.js';

interface Versions {
  groupId: string;
  artifactId: string;
  /** The one that takes precedence comes last. */
  versions: string[];
}

/** Coordinates were checked at import, and hold nothing that XML would escape. */
function metadataOf({ groupId, artifactId, versions }: Versions, time: string): string {
  const release = versions.findLast((version) => !version.endsWith('-SNAPSHOT'));
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    '<metadata>',
    `  <groupId>${groupId}</groupId>`,
    `  <artifactId>${artifactId}</artifactId>`,
    '  <versioning>',
    `    <latest>${versions.at(-1) ?? ''}</latest>`,
    ...(release ? [`    <release>${release}</release>`] : []),
    '    <versions>',
    ...versions.map((version) => `      <version>${version}</version>`),
    '    </versions>',
    `    <lastUpdated>${time.replace(/\D/g, '').slice(0, 14)}</lastUpdated>`,
    '  </versioning>',
    '</metadata>',
    '',
  ].join('\n');
}

/** Lays out every tagged version of each Maven artifact, since poms ask for exact ones. */
export async function writeMavenRepo(config: Config, view: View, folder: string, repo: Repo): Promise<void> {
  const { builds: tagged } = await readTagContent(view, repo.tag, {
    event: repo.createEvent,
    latest: Infinity,
  });
  const nvrs = new Set(tagged.filter(({ entry }) => entry.maven).map(({ entry }) => entry.nvr));
  const builds = await Promise.all([...nvrs].reverse().map((nvr) => readRegisteredBuild(view, nvr)));
  const artifacts = new Map<string, Versions>();
  await mkdir(folder);
  await mapLimited(builds, 8, async ({ nvr, maven, artifacts: files = [] }) => {
    if (!maven) return;
    const home = join(folder, ...maven.groupId.split('.'), maven.artifactId);
    artifacts.set(home, { ...maven, versions: [...(artifacts.get(home)?.versions ?? []), maven.version] });
    await mkdir(join(home, maven.version), { recursive: true });
    for (const file of asOf(files, repo.createEvent)) {
      const path = join(home, maven.version, file.file);
      await linkOrCopy(poolPath(config, nvr, file), path);
      await writeFile(`${path}.sha1`, file.sha1);
      await writeFile(`${path}.md5`, file.md5);
    }
  });
  for (const [home, versions] of artifacts) {
    const metadata = metadataOf(versions, repo.createdAt);
    const path = join(home, 'maven-metadata.xml');
    await writeFile(path, metadata);
    for (const algorithm of ['sha1', 'md5']) {
      await writeFile(`${path}.${algorithm}`, createHash(algorithm).update(metadata).digest('hex'));
    }
  }
}
