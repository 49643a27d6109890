import { readdir, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Context } from '../../../context.js';
import { UsageError } from '../../../errors.js';
import { ifExists } from '../../../host/fs/files.js';
import { count } from '../../../host/text.js';
import { inspectRpms } from '../../../rpm/read.js';
import { parseNvr } from '../../../rpm/rpm.js';
import { compareEvr } from '../../../rpm/version.js';
import { type BuildDraft, clashes, epochOf, findRegisteredBuild } from '../state/builds.js';
import { tagBuilds } from '../state/listings.js';
import { readTag } from '../state/tags.js';
import { asRpmVersion, inspectMavenFiles } from './maven-files.js';
import { type PoolFile, addToPool, withUsualName } from './pool.js';
import { type Registration, registerBuilds } from './register.js';

interface RefusedFile {
  path: string;
  fault: string;
}

interface ImportResult extends Registration {
  /** Every build that the files belong to, known before or not. */
  builds: string[];
  tagged: string[];
  refused: RefusedFile[];
}

/** A build as the files of one import make it up. */
interface Candidate {
  draft: BuildDraft;
  files: (PoolFile & Pick<BuildDraft, 'maven'>)[];
}

const MAX_FILES = 200_000;
const MAVEN_FILE = /(\.(pom|jar|war|ear)|(^|\/)pom\.xml)$/;
const SOUGHT = /\.(rpm|pom|jar|war|ear)$/i;

/** Folders are searched to any depth, but not through links to folders, which could form a loop. */
async function findFiles(paths: readonly string[]): Promise<string[]> {
  const found = new Set<string>();
  async function search(folder: string): Promise<void> {
    for (const entry of await readdir(folder, { withFileTypes: true })) {
      if (entry.name.startsWith('.')) continue;
      if (entry.isDirectory()) await search(join(folder, entry.name));
      else if (SOUGHT.test(entry.name)) found.add(join(folder, entry.name));
      if (found.size > MAX_FILES) throw new UsageError(`One import takes at most ${MAX_FILES} files`);
    }
  }
  for (const path of paths) {
    const stats = await ifExists(stat(path));
    if (!stats) throw new UsageError(`There is no file or folder ${path}`);
    if (stats.isDirectory()) await search(resolve(path));
    else found.add(resolve(path));
  }
  if (found.size === 0) throw new UsageError(`There is no RPM, pom or jar in ${paths.join(', ')}`);
  return [...found].sort();
}

async function gather({ config, signal }: Context, paths: readonly string[]) {
  const rpms = await inspectRpms(
    config.baseDir,
    paths.filter((path) => !MAVEN_FILE.test(path)),
    signal,
  );
  const artifacts = await inspectMavenFiles(paths.filter((path) => MAVEN_FILE.test(path)));
  const candidates = new Map<string, Candidate>();
  const refused: RefusedFile[] = [];
  for (const one of [...rpms, ...artifacts]) {
    if ('fault' in one) {
      refused.push(one);
      continue;
    }
    const nvr = 'rpm' in one ? one.rpm.source : one.nvr;
    const described = 'rpm' in one ? withUsualName(one.rpm) : one.artifact;
    const { file, sha256 } = described;
    const { draft, files } = candidates.get(nvr) ?? { draft: { nvr, rpms: [] }, files: [] };
    candidates.set(nvr, { draft, files });
    const isCopy = files.some((other) => other.file === file && other.sha256 === sha256);
    if (isCopy) continue;
    files.push({ nvr, file, sha256, path: one.path, maven: 'maven' in one ? one.maven : undefined });
    if ('source' in described) draft.rpms.push(described);
    else if ('maven' in one)
      Object.assign(draft, { maven: one.maven, artifacts: [...(draft.artifacts ?? []), described] });
  }
  return { candidates: [...candidates.values()], refused };
}

/** One clash refuses all of a build's files, so that the RPMs of two builds are never mixed. */
function findRefusedFiles({ draft, files }: Candidate, known: BuildDraft | undefined): RefusedFile[] {
  // Dashes make names ambiguous: a-b:c and a:b-c are one build.
  const [first, ...others] = [known, ...files].flatMap((one) => one?.maven ?? []);
  if (others.some((maven) => !isDeepStrictEqual(maven, first))) {
    return files.map(({ path }) => ({
      path,
      fault: `another Maven artifact has the build name ${draft.nvr}`,
    }));
  }
  const [stored] = clashes(known, draft);
  const [twice] = clashes(draft, draft);
  const clash = stored ?? twice;
  if (clash === undefined) return [];
  const own = stored ? `${clash} is known with other content` : `${clash} is given twice, with other content`;
  return files.map(({ path, file }) => ({
    path,
    fault: file === clash ? own : `it is of one build with ${clash}`,
  }));
}

/** Oldest first, so that the newest version of a package is tagged last and wins. */
function inVersionOrder(drafts: readonly BuildDraft[]): BuildDraft[] {
  const keyed = drafts.map((draft) => {
    const { name = '', version = '', release = '' } = parseNvr(draft.nvr) ?? {};
    const ordered = draft.maven ? asRpmVersion(draft.maven.version) : version;
    return { draft, name, evr: { epoch: epochOf(draft), version: ordered, release } };
  });
  keyed.sort((a, b) => (a.name === b.name ? compareEvr(a.evr, b.evr) : a.name < b.name ? -1 : 1));
  return keyed.map(({ draft }) => draft);
}

/** Registers files as builds and tags them, in one transaction. A file that is refused stops no other build. */
export async function importFiles(
  context: Context,
  paths: readonly string[],
  { tags, owner }: { tags: readonly string[]; owner?: string },
): Promise<ImportResult> {
  const { config, store, log } = context;
  const view = await store.view();
  for (const tag of tags) await readTag(view, tag);
  const files = await findFiles(paths);
  const { candidates, refused } = await log.task(`Reading ${count(files.length, 'file')}`, () =>
    gather(context, files),
  );
  const problems = await Promise.all(
    candidates.map(async (one) => findRefusedFiles(one, await findRegisteredBuild(view, one.draft.nvr))),
  );
  const accepted = candidates.filter((_, at) => problems[at]?.length === 0);
  await log.task(`Storing ${count(accepted.length, 'build')}`, () =>
    addToPool(
      config,
      accepted.flatMap((one) => one.files),
      'copy',
      context.signal,
    ),
  );
  const drafts = inVersionOrder(accepted.map(({ draft }) => draft));
  const builds = drafts.map(({ nvr }) => nvr);
  return store.transact(`Import ${count(builds.length, 'build')}`, async (transaction) => {
    const registration = await registerBuilds(transaction, drafts, owner);
    const tagged = [];
    for (const tag of tags) tagged.push(await tagBuilds(transaction, tag, builds));
    return {
      builds,
      ...registration,
      tagged: [...new Set(tagged.flat())],
      refused: [...refused, ...problems.flat()],
    };
  });
}
