import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { asBuildFailure, buildFailure } from '../../../builders/builder.js';
import { download } from '../../../builders/download.js';
import { remoteSources } from '../../../rpm/spec.js';
import type { SourceTree } from './kind.js';

const MAX_DOWNLOADS = 1000;

/** Fetches the sources and patches that a spec gives by URL and that the distgit does not hold. */
export async function downloadSources(
  { context, buildroot, warn }: SourceTree,
  expanded: string,
  folder: string,
) {
  const isMissing = ({ file }: { file: string }) => !existsSync(join(folder, file));
  const missing = remoteSources(expanded).filter(isMissing);
  if (missing.length > MAX_DOWNLOADS)
    throw buildFailure(`The spec has more than ${MAX_DOWNLOADS} sources that the distgit lacks`);
  for (const { url, file } of missing) {
    // Two URLs may end in one name.
    if (!isMissing({ file })) continue;
    if (!context.config.build.downloadSources) {
      warn(`The distgit has no ${file}. Add it, or set build.download-sources to fetch it from ${url.href}`);
      continue;
    }
    await download(url, join(folder, file), buildroot.signal ?? context.signal).catch((error: unknown) => {
      throw asBuildFailure(error);
    });
  }
}
