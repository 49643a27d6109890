// Reads poms and jars for `import`.
import { open, stat } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { LigaseError, messageOf } from '../../../errors.js';
import { mapLimited } from '../../../host/concurrency.js';
import { hashFile } from '../../../host/fs/files.js';
import { truncate } from '../../../host/text.js';
import { type XmlElement, childNamed, childText, readXmlFile } from '../../../host/xml.js';
import { parseNvr } from '../../../rpm/rpm.js';
import type { Artifact, RegisteredBuild } from '../state/builds.js';

type Coordinates = NonNullable<RegisteredBuild['maven']>;

type MavenInspection =
  { path: string; nvr: string; maven: Coordinates; artifact: Artifact } | { path: string; fault: string };

const isPom = (path: string) => /(\.pom|(^|\/)pom\.xml)$/.test(path);

const PART = /^\w[\w+-]*(\.[\w+-]+)*$/;
const MAX_PART_LENGTH = 200;
const MAX_PROPERTY_DEPTH = 10;
const ZIP_END = Buffer.from('PK\x05\x06', 'latin1');
/** A zip's closing record and the longest comment that may follow it. */
const ZIP_TAIL_BYTES = 22 + 0xffff;

/** As Koji names the build of a Maven artifact. */
const nvrOf = ({ groupId, artifactId, version }: Coordinates) =>
  `${groupId}-${artifactId}-${version.replaceAll('-', '_')}-1`;

const stemOf = ({ artifactId, version }: Coordinates) => `${artifactId}-${version}`;

/** What comes before a release, earliest first. Any other qualifier comes after it. */
const PRERELEASES = [/^(alpha|a)$/, /^(beta|b)$/, /^(milestone|m)$/, /^(rc|cr)$/, /^snapshot$/];

/** A version that rpm orders as Maven orders this one: 1.0.Beta1, 1.0-rc1, 1.0.Final, 1.0-sp1. */
export function asRpmVersion(version: string): string {
  const parts = (version.toLowerCase().match(/\d+|[a-z]+/g) ?? []).flatMap((part) => {
    const rank = PRERELEASES.findIndex((pattern) => pattern.test(part));
    return rank >= 0 ? `~${rank}` : /^(ga|final|release)$/.test(part) ? [] : part;
  });
  return parts.join('.').replace(/(\.0+)+(?=$|\.\D)/g, '');
}

/** Fills in the properties that the pom itself defines, empty and nested ones too. */
function interpolate(project: XmlElement, text: string): string {
  function lookUp(whole: string, key: string): string {
    const ofParent = /^(?:project\.)?parent\.(\w+)$/.exec(key)?.[1];
    const holder = childNamed(project, ofParent ? 'parent' : 'properties');
    return truncate(childNamed(holder, ofParent ?? key)?.text.trim() ?? whole, MAX_PART_LENGTH);
  }
  let value = text;
  for (let depth = 0; depth < MAX_PROPERTY_DEPTH; depth++) {
    value = truncate(value, MAX_PART_LENGTH).replace(/\$\{([^}]*)\}/g, lookUp);
  }
  return value;
}

async function readCoordinates(path: string): Promise<Coordinates> {
  const project = await readXmlFile(path);
  if (project.name !== 'project')
    throw new LigaseError(`its root is <${truncate(project.name, 80)}>, not <project>`);
  const parent = childNamed(project, 'parent');
  function field(name: string, inherited?: string): string {
    const value = interpolate(project, childText(project, name) ?? inherited ?? '');
    if (PART.test(value)) return value;
    throw new LigaseError(
      value
        ? `its ${name} "${truncate(value, 80)}" is too long, or cannot be part of a path`
        : `it has no ${name}`,
    );
  }
  const coordinates = {
    groupId: field('groupId', childText(parent, 'groupId')),
    artifactId: field('artifactId'),
    version: field('version', childText(parent, 'version')),
  };
  if (!parseNvr(nvrOf(coordinates))) throw new LigaseError('its coordinates are too long');
  return coordinates;
}

async function checkJar(path: string): Promise<void> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const tail = Buffer.alloc(Math.min(size, ZIP_TAIL_BYTES));
    await file.read(tail, 0, tail.length, size - tail.length);
    if (!tail.subarray(0, -18).includes(ZIP_END))
      throw new LigaseError('it is not a jar, or it is cut short');
  } finally {
    await file.close();
  }
}

/** A jar belongs to the pom that it is named after, with or without a classifier. One beside it goes first. */
function pomOf(jar: string, poms: ReadonlyMap<string, { path: string; maven: Coordinates }[]>): Coordinates {
  const name = basename(jar);
  if (!PART.test(name) || name.length > MAX_PART_LENGTH)
    throw new LigaseError('its name is too long, or cannot be part of a URL');
  const parts = name.replace(/\.\w+$/, '').split('-');
  const named = parts.flatMap((_, at) => poms.get(parts.slice(0, parts.length - at).join('-')) ?? []);
  const beside = named.filter(({ path }) => dirname(path) === dirname(jar));
  const [first, ...others] = beside.length > 0 ? beside : named;
  if (!first) throw new LigaseError('it is not named ARTIFACT-VERSION after any pom of this import');
  if (others.some(({ maven }) => maven.groupId !== first.maven.groupId)) {
    throw new LigaseError('poms of several groups fit its name');
  }
  return first.maven;
}

export async function inspectMavenFiles(paths: readonly string[]): Promise<MavenInspection[]> {
  const inspect = (files: string[], place: (path: string) => Promise<Coordinates>) =>
    mapLimited(files, 8, async (path): Promise<MavenInspection> => {
      try {
        // Opening a pipe would wait for ever.
        if (!(await stat(path)).isFile()) throw new LigaseError('it is not a file');
        const maven = await place(path);
        const file = isPom(path) ? `${stemOf(maven)}.pom` : basename(path);
        const [sha256 = '', sha1 = '', md5 = ''] = await hashFile(path, 'sha256', 'sha1', 'md5');
        return { path, nvr: nvrOf(maven), maven, artifact: { file, sha256, sha1, md5 } };
      } catch (error) {
        return { path, fault: messageOf(error) };
      }
    });
  const poms = await inspect(paths.filter(isPom), readCoordinates);
  const byStem = new Map<string, { path: string; maven: Coordinates }[]>();
  for (const pom of poms) {
    if ('maven' in pom) byStem.set(stemOf(pom.maven), [...(byStem.get(stemOf(pom.maven)) ?? []), pom]);
  }
  const jars = await inspect(
    paths.filter((path) => !isPom(path)),
    (path) => checkJar(path).then(() => pomOf(path, byStem)),
  );
  return [...poms, ...jars];
}
