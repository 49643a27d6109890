import { dirname } from 'node:path';
import { z } from 'zod';
import { type RdoinfoConfig, packageListsSchema } from '../../../config/sections/package-lists.js';
import { maintainer, subfolder } from '../../../config/sections/package.js';
import { branchName, gitUrl, list, matching, name, relativeTo, text } from '../../../config/values.js';
import { UsageError } from '../../../errors.js';
import { problemOf } from '../../../work/job.js';
import type { Driver, PackageDefinition, PackageList } from './definition.js';
import { type Fields, isInRelease, layerPackage, mergeInfo, substitute, tagsOf } from './distroinfo.js';
import { distgitRefsFor, sourceRefsFor } from './fallback.js';
import { readInfoFiles } from './info-files.js';

const MAX_VALUE_LENGTH = 2048;
const MAX_MAINTAINERS = 100;

const entrySchema = z.object({
  name: name(),
  project: matching(/^[!-~]{1,200}$/, 'a name of up to 200 ASCII characters'),
  upstream: gitUrl(),
  'master-distgit': gitUrl(),
  'source-branch': branchName().nullish(),
  'distro-branch': branchName().nullish(),
  'distgit-path': subfolder().nullish(),
  'review-origin': text().nullish(),
  component: name().nullish(),
  maintainers: list(maintainer())
    .refine((all) => all.length <= MAX_MAINTAINERS, `has more than ${MAX_MAINTAINERS} entries.`)
    .nullish(),
});

/** From a URL such as `ssh://review.example.org:29418/rpms/foo.git`. */
function reviewAt(url: string, location: string | undefined): PackageDefinition['distgit']['review'] {
  const [, scheme, host, repository] =
    /^(\w+):\/\/(\w[\w.@:-]*)\/(\w[\w./+-]*?)(?:\.git)?\/?$/.exec(url) ?? [];
  const at = location ?? (scheme === 'ssh' ? host : undefined);
  return at && repository ? { location: at, name: repository } : undefined;
}

function define(fields: Fields, settings: RdoinfoConfig): PackageDefinition {
  for (const key of Object.keys(entrySchema.shape)) {
    if ([fields[key]].flat().some((value) => typeof value === 'string' && value.length > MAX_VALUE_LENGTH))
      throw new UsageError(`${key}: is longer than ${MAX_VALUE_LENGTH} characters.`);
  }
  const { data: entry, error } = entrySchema.safeParse(fields);
  if (error)
    throw new UsageError(error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`).join('\n'));
  return {
    name: entry.name,
    project: entry.project,
    upstream: { url: entry.upstream },
    sourceRefs: sourceRefsFor(settings, entry['source-branch'] ?? undefined),
    tagsOnly: 'build-tags-only' in fields || tagsOf(fields).includes('build-tags-only'),
    distgit: {
      url: entry['master-distgit'],
      refs: distgitRefsFor(settings, entry['distro-branch'] ?? undefined),
      path: entry['distgit-path'] ?? '',
      review: reviewAt(entry['review-origin'] ?? '', settings.reviewLocation),
    },
    maintainers: entry.maintainers ?? [],
    component: entry.component ?? undefined,
    gate: false,
    tags: settings.tags,
    buildTag: settings.buildTag,
  };
}

export const listRdoinfo: Driver = async (context, options) => {
  const { config, log } = context;
  const { infoRepo } = options;
  const found: PackageList = { packages: [], problems: [] };
  const settings =
    config.packageLists.rdoinfo ?? (infoRepo && packageListsSchema.parse({ rdoinfo: {} }).rdoinfo);
  if (!settings) return found;
  const place = infoRepo ? { folder: infoRepo } : { url: settings.repo };
  const info = mergeInfo(await readInfoFiles(context, place, settings.files, options));
  for (const entry of info.packages) {
    try {
      const fields = layerPackage(info, entry, settings.release);
      if (!isInRelease(fields, settings.release)) continue;
      if ('version-from' in fields) log.warn(`${entry.project}: rdoinfo's version-from is not supported`);
      found.packages.push(relativeTo(dirname(config.file), () => define(substitute(fields), settings)));
    } catch (error) {
      found.problems.push(problemOf(`${entry.project} in rdoinfo`, error));
    }
  }
  if (found.packages.length + found.problems.length > 0) return found;
  const where = settings.release === undefined ? '' : ` with the tag ${settings.release}`;
  throw new UsageError(`${settings.files.join(', ')} lists no package${where}`);
};
