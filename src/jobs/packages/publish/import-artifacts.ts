// A result folder may come from another machine, and untrusted code wrote its files. Nothing in it is trusted.
import { constants } from 'node:fs';
import { chmod, copyFile, mkdir, readdir, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { failedBuild } from '../../../builders/builder.js';
import type { Context } from '../../../context.js';
import { inspectRpms } from '../../../rpm/read.js';
import type { Rpm } from '../../../rpm/rpm.js';
import type { Signer } from '../../../rpm/signing.js';
import { type PackageBuildResult, readResult } from '../request.js';
import { LOG_FILE, NOTES_FILE } from './layout.js';

export interface ImportedArtifacts extends PackageBuildResult {
  rpms: Rpm[];
  signedBy?: string | undefined;
}

export const RESULT_FILE_NAME = /^\w[\w.+~^-]{0,240}\.(rpm|log)$/;

const MAX_FILES = 10_000;

/** Why a result cannot be taken whole. An RPM that were merely left out would be missed by its users. */
function checkFileNames(names: readonly string[]): string | undefined {
  const rpms = names.filter((name) => name.endsWith('.rpm'));
  const odd = rpms.find((name) => !RESULT_FILE_NAME.test(name));
  if (odd !== undefined) return `cannot use ${odd}: an RPM's name has only letters, digits and ._+~^-`;
  if (names.length > MAX_FILES) return `the build made more than ${MAX_FILES} files`;
  return rpms.length === 0 ? 'the build made no RPM' : undefined;
}

/** The RPMs, or why one of them is refused. */
async function describeRpms({ config, signal }: Context, paths: string[]): Promise<Rpm[] | string> {
  const rpms = [];
  for (const one of await inspectRpms(config.baseDir, paths, signal)) {
    if ('fault' in one) return `cannot use ${basename(one.path)}: ${one.fault}`;
    rpms.push(one.rpm);
  }
  return rpms;
}

/** Copies a result's RPMs and logs into the new folder `draft`, and signs and reads the RPMs. */
export async function importArtifacts(
  context: Context,
  folder: string,
  draft: string,
  signer: Signer | undefined,
): Promise<ImportedArtifacts> {
  let result = await readResult(folder);
  const entries = await readdir(folder, { withFileTypes: true });
  const names = entries.flatMap((entry) => (entry.isFile() ? entry.name : [])).sort();
  const problem = result.status === 'succeeded' ? checkFileNames(names) : undefined;
  if (problem !== undefined) result = { ...result, status: 'failed', reason: problem, excerpt: '' };
  const files = names
    .filter((name) => RESULT_FILE_NAME.test(name) && (result.status === 'succeeded' || name.endsWith('.log')))
    .slice(0, MAX_FILES);
  await mkdir(draft);
  for (const name of files) {
    await copyFile(join(folder, name), join(draft, name), constants.COPYFILE_FICLONE);
    await chmod(join(draft, name), 0o644);
  }
  if (result.status === 'succeeded') {
    const paths = files.filter((name) => name.endsWith('.rpm')).map((name) => join(draft, name));
    let rpms = await describeRpms(context, paths);
    if (signer && typeof rpms !== 'string') {
      await signer.signRpms(paths);
      rpms = await describeRpms(context, paths);
    }
    if (typeof rpms !== 'string') return { ...result, reason: 'OK', rpms, signedBy: signer?.fingerprint };
    await Promise.all(paths.map((path) => rm(path)));
    result = { ...result, status: 'failed', reason: rpms, excerpt: '' };
  }
  const { reason, excerpt } = failedBuild('failed', result.reason, result.excerpt || result.reason);
  await writeFile(join(draft, NOTES_FILE), `${excerpt}\n`);
  if (!files.includes(LOG_FILE)) await writeFile(join(draft, LOG_FILE), `${excerpt}\n`);
  return { ...result, reason, rpms: [] };
}
