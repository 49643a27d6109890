// Reads the commit.yaml of a build that DLRN, or another Ligase, published.
import { posix } from 'node:path';
import { z } from 'zod';
import { parseYaml } from '../../../../config/yaml.js';
import type { Context } from '../../../../context.js';
import { UsageError, messageOf } from '../../../../errors.js';
import { openRemote } from '../../../../forges/open.js';
import { readTextFile } from '../../../../host/fs/files.js';
import { truncate } from '../../../../host/text.js';
import { objectId } from '../../../../state/landings.js';
import type { PackageDefinition } from '../../lists/definition.js';
import { type Inputs, publicUrl } from '../../state/builds.js';
import { RESULT_FILE_NAME } from '../import-artifacts.js';
import { COMMIT_FILE } from '../layout.js';

export const MAX_COMMIT_FILE_BYTES = 1024 * 1024;

const seconds = z
  .string()
  .regex(/^\d{1,10}(\.\d+)?$/, 'is not a time in seconds')
  .transform((text) => parseInt(text));

const optional = z
  .string()
  .optional()
  .transform((text) => (text && text !== 'None' ? text : undefined));

const commitSchema = z.object({
  project_name: z.string().regex(/^\w[\w.+-]{0,199}$/, "is not a package's name"),
  commit_hash: objectId,
  distro_hash: objectId,
  extended_hash: optional.pipe(
    z
      .string()
      .regex(/^\w{1,256}$/, 'is not a hash')
      .optional(),
  ),
  commit_branch: z
    .string()
    .regex(/^\P{Cc}{0,256}$/u, "is not a branch's name")
    .default(''),
  status: z.enum(['SUCCESS', 'FAILED', 'RETRY']),
  dt_commit: seconds,
  dt_distro: seconds,
  dt_build: seconds,
  notes: z.string().default(''),
  artifacts: optional
    .transform((paths) => paths?.split(',').map((path) => posix.basename(path.trim())) ?? [])
    .pipe(z.array(z.string().regex(RESULT_FILE_NAME, 'is not the name of an RPM')).max(1000)),
});
type CommitFile = z.infer<typeof commitSchema>;

export async function readCommitFile(path: string): Promise<CommitFile> {
  const text = await readTextFile(path, MAX_COMMIT_FILE_BYTES);
  try {
    const data: unknown = parseYaml(text, { schema: 'failsafe' }).toJS();
    return z.object({ commits: z.tuple([commitSchema]) }).parse(data).commits[0];
  } catch (cause) {
    const reason = cause instanceof z.ZodError ? z.prettifyError(cause) : messageOf(cause);
    throw new UsageError(`The build's ${COMMIT_FILE} is not valid: ${truncate(reason, 1000)}`, { cause });
  }
}

/** The file names no repository, so the URLs are empty for a package that is not listed. */
export async function readInputs(
  context: Context,
  definition: PackageDefinition | undefined,
  commit: CommitFile,
): Promise<Inputs> {
  const revision = (url: string, branch: string, id: string, time: number) => {
    return { url: publicUrl(url), branch, commit: id, time, subject: 'built elsewhere' };
  };
  const url = definition ? (await openRemote(context, definition.upstream)).url : '';
  const { url: distgitUrl = '', refs = [] } = definition?.distgit ?? {};
  return {
    package: commit.project_name,
    project: definition?.project ?? commit.project_name,
    source: revision(url, commit.commit_branch, commit.commit_hash, commit.dt_commit),
    distgit: revision(distgitUrl, refs[0] ?? '', commit.distro_hash, commit.dt_distro),
  };
}
