import { z } from 'zod';
import { UsageError } from '../../../errors.js';
import { nameHash } from '../../../rpm/chunks.js';
import { rpmSchema } from '../../../rpm/rpm.js';
import { Collection } from '../../../state/collection.js';
import type { View } from '../../../state/transaction.js';
import { eventId } from './events.js';

const added = eventId.optional().describe('The event that added it, if it came after the build did.');

const artifactSchema = z
  .object({ file: z.string(), sha256: z.string(), sha1: z.string(), md5: z.string(), added })
  .describe('A pom or a jar.');
export type Artifact = z.infer<typeof artifactSchema>;

const buildSchema = z
  .object({
    id: z.int().positive(),
    nvr: z.string(),
    at: z.iso.datetime(),
    owner: z.string(),
    rpms: z.array(rpmSchema.extend({ added })),
    maven: z.object({ groupId: z.string(), artifactId: z.string(), version: z.string() }).optional(),
    artifacts: z.array(artifactSchema).optional(),
  })
  .describe('A build that can be tagged: the RPMs of one source RPM, or the files of one Maven artifact.');
export type RegisteredBuild = z.infer<typeof buildSchema>;

/** A build whose files are in the pool, and that the state does not know yet. */
export type BuildDraft = Omit<RegisteredBuild, 'id' | 'at' | 'owner'>;

export const registeredBuilds = new Collection('registered-builds', ['shard', 'nvr'], buildSchema);

/** Spreads names over 256 folders or documents. */
export const shardOf = (name: string): string => (nameHash(name) & 0xff).toString(16).padStart(2, '0');

export const packageNameOf = (nvr: string): string =>
  nvr.slice(0, nvr.lastIndexOf('-', nvr.lastIndexOf('-') - 1));

export const buildKey = (nvr: string): string[] => [shardOf(nvr), nvr];

export async function findRegisteredBuild(view: View, nvr: string): Promise<RegisteredBuild | undefined> {
  return nvr ? view.get(registeredBuilds, buildKey(nvr)) : undefined;
}

export async function readRegisteredBuild(view: View, nvr: string): Promise<RegisteredBuild> {
  const build = await findRegisteredBuild(view, nvr);
  if (build) return build;
  throw new UsageError(`There is no build "${nvr}"`, {
    next: 'Give NAME-VERSION-RELEASE of its source RPM, or import it with `ligase import`.',
  });
}

/** Those of a build's files that it had at an event. */
export function asOf<File extends { added?: number | undefined }>(
  files: readonly File[],
  event: number,
): File[] {
  return files.filter((file) => (file.added ?? 0) <= event);
}

/** That of the RPM which is named as the package is, if there is one. */
export function epochOf({ nvr, rpms }: BuildDraft): number {
  return (rpms.find(({ name }) => name === packageNameOf(nvr)) ?? rpms[0])?.epoch ?? 0;
}

export const filesOf = (build: BuildDraft): { file: string; sha256: string }[] => [
  ...build.rpms,
  ...(build.artifacts ?? []),
];

/** The files of a draft whose names the known build has for other content. */
export function clashes(known: BuildDraft | undefined, draft: BuildDraft): string[] {
  const checksums = new Map(known && filesOf(known).map(({ file, sha256 }) => [file, sha256]));
  return filesOf(draft).flatMap(({ file, sha256 }) =>
    (checksums.get(file) ?? sha256) === sha256 ? [] : file,
  );
}
