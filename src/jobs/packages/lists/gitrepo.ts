import { posix } from 'node:path';
import type { GitrepoConfig } from '../../../config/sections/package-lists.js';
import { name as nameSchema } from '../../../config/values.js';
import { UsageError } from '../../../errors.js';
import { parseTree } from '../../../git/objects/reader.js';
import { decodeText } from '../../../host/text.js';
import { MAX_SPEC_BYTES, tagOf } from '../../../rpm/spec.js';
import { problemOf } from '../../../work/job.js';
import type { Driver, PackageDefinition, PackageList } from './definition.js';
import { sourceRefsFor } from './fallback.js';
import { withListClone } from './info-files.js';

const MAX_URL_LENGTH = 2048;

/** The spec's text is only searched, since expanding it would run its code. */
function upstreamOf(name: string, spec: string, { upstream, upstreams }: GitrepoConfig): string {
  const configured = Object.hasOwn(upstreams, name)
    ? upstreams[name]
    : upstream?.replaceAll('%(name)s', name);
  if (configured !== undefined) return configured;
  const written = tagOf(spec, 'VCS')?.replace(/^git[:+](?!\/\/)/, '') ?? tagOf(spec, 'URL');
  const specName = (tagOf(spec, 'Name') ?? name).slice(0, MAX_URL_LENGTH);
  const url = written && written.length <= MAX_URL_LENGTH ? written.split('%{name}').join(specName) : '';
  if (url.length <= MAX_URL_LENGTH && /^(https?|git|ssh):\/\/[^\s\p{Cc}%{]+$/u.test(url)) return url;
  throw new UsageError('Its spec has no plain VCS or URL tag that names the source repository', {
    next: 'Name it in package-lists.gitrepo.upstream or package-lists.gitrepo.upstreams.',
  });
}

function versionTags(spec: string): string[] | undefined {
  const templated = /set upstream_version\s*=\s*(?:upstream_version\()?['"]([^'"]+)/.exec(spec)?.[1];
  const version = (templated ?? tagOf(spec, 'Version'))?.replaceAll('~', '');
  return version !== undefined && /^\d[\w.]{0,99}$/.test(version) ? [version, `v${version}`] : undefined;
}

function define(path: string, spec: string, refs: string[], settings: GitrepoConfig): PackageDefinition {
  const { data: name, error } = nameSchema().safeParse(posix.basename(path));
  if (error) throw new UsageError(`The folder's name ${error.issues[0]?.message ?? ''}`);
  return {
    name,
    project: path,
    upstream: { url: upstreamOf(name, spec, settings) },
    sourceRefs: (settings.useVersionFromSpec && versionTags(spec)) || sourceRefsFor(settings),
    distgit: { url: settings.repo, refs, path },
    maintainers: [],
    gate: false,
    tags: settings.tags,
    buildTag: settings.buildTag,
  };
}

/** Each folder that holds a spec is a package of the folder's name. */
export const listGitrepo: Driver = async (context, options) => {
  const settings = context.config.packageLists.gitrepo;
  const found: PackageList = { packages: [], problems: [] };
  if (!settings) return found;
  const { repo, distgitBranch, fallbackToMaster, directories, skip } = settings;
  const refs =
    distgitBranch === undefined ? [] : [...new Set([distgitBranch, ...(fallbackToMaster ? ['master'] : [])])];
  return withListClone(context, repo, refs, options, async (clone, commit) => {
    async function namesIn(path: string): Promise<string[] | undefined> {
      // With the slash, git finds only a folder, and so reads no large file.
      const tree = await clone.objects.read(`${commit}:${path && `${path}/`}`);
      return tree?.type === 'tree' ? [...parseTree(tree).keys()] : undefined;
    }
    for (const directory of directories) {
      const names = await namesIn(directory);
      if (!names)
        found.problems.push({ subject: 'gitrepo', message: `The repository has no folder ${directory}` });
      for (const name of names?.filter((candidate) => !skip.includes(candidate)) ?? []) {
        const path = posix.join(directory, name);
        const specs = (await namesIn(path))?.filter((file) => /\.spec(\.j2)?$/.test(file)) ?? [];
        const spec = specs.find((file) => file === `${name}.spec`) ?? specs[0];
        try {
          const bytes = spec === undefined ? undefined : await clone.readFile(commit, `${path}/${spec}`);
          if (bytes && bytes.length > MAX_SPEC_BYTES)
            throw new UsageError(`Its spec is over the limit of ${MAX_SPEC_BYTES} bytes`);
          if (bytes) found.packages.push(define(path, decodeText(bytes), refs, settings));
        } catch (error) {
          found.problems.push(problemOf(name, error));
        }
      }
    }
    return found;
  });
};
