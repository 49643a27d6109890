// The rules that forks commonly use for a conflict like this one.
import { posix } from 'node:path';
import type { ConflictRule } from '../../../config/sections/conflict-rules.js';
import type { Conflict } from '../../../git/merge.js';
import type { Repository } from '../../../git/repository.js';
import { pathMatcher } from '../../../host/fs/globs.js';
import { shellWord } from '../../../host/text.js';
import { LOCK_FILES } from './generated.js';
import { canBeSettled, mergeByLines, readVersions } from './take.js';

const isNews = pathMatcher([
  '{NEWS,CHANGES,CHANGELOG,ChangeLog,HISTORY,AUTHORS,CONTRIBUTORS}{,.md,.rst,.txt}',
]);
const isManifest = pathMatcher([
  'go.mod',
  'package.json',
  'Cargo.toml',
  'pyproject.toml',
  'pom.xml',
  'requirements*.txt',
  'Gemfile',
  '.gitignore',
]);
/** How the fork itself is built and governed. */
const isForksOwn = pathMatcher([
  '.{go,node,python,ruby,java}-version',
  '{.nvmrc,.tool-versions,rust-toolchain,rust-toolchain.toml}',
  '{OWNERS,OWNERS_ALIASES,CODEOWNERS,SECURITY_CONTACTS}',
  '/{.github,.gitlab,.circleci,.tekton,.zuul.d,.gitlab-ci.yml,.travis.yml,.zuul.yaml,.gitreview,Jenkinsfile}',
]);

const escaped = (path: string) => path.replace(/[\\*?[\]{}()!+@|]/g, '\\$&');
const exactly = (path: string) => (path.includes('/') ? escaped(path) : `/${escaped(path)}`);

/** The topmost folder on the way to a file that the fork does not have at all, or else the file. */
async function deletedPart(clone: Repository, tree: string, path: string): Promise<string> {
  const parts = path.split('/');
  for (let depth = 1; depth < parts.length; depth++) {
    const folder = parts.slice(0, depth).join('/');
    if (!(await clone.objects.read(`${tree}:${folder}`))) return `${escaped(folder)}/**`;
  }
  return exactly(path);
}

const inFolder = (folder: string, run: string) =>
  folder === '' ? run : `cd ${shellWord(`./${folder}`)} && ${run}`;

/** `lines` if that settles it, else `newer` if that does. */
async function lineRule(clone: Repository, conflict: Conflict): Promise<'lines' | 'newer' | undefined> {
  const versions = await readVersions(clone, conflict);
  return versions && (['lines', 'newer'] as const).find((take) => mergeByLines(take, conflict, versions));
}

/** The rules for a Go module, whose command may change go.mod too. Undefined if the file is none of a module's. */
async function goRules(
  clone: Repository,
  tree: string,
  path: string,
  all: readonly Conflict[],
): Promise<ConflictRule[] | undefined> {
  const has = async (file: string) => (await clone.objects.read(`${tree}:${file}`)) !== undefined;
  const [match, folder = ''] = /^(.*?\/)??(?:go\.(?:mod|sum)$|vendor\/)/s.exec(path) ?? [];
  if (match === undefined || !(await has(`${folder}go.mod`))) return undefined;
  const vendored = await has(`${folder}vendor/modules.txt`);
  if (!vendored && match.endsWith('/')) return undefined;
  const manifest = all.find((conflict) => conflict.path === `${folder}go.mod`);
  const take = manifest ? await lineRule(clone, manifest) : 'newer';
  if (take === undefined && path === manifest?.path) return [];
  const run = inFolder(folder, vendored ? 'go mod tidy && go mod vendor' : 'go mod tidy');
  const generated = [exactly(`${folder}go.sum`), ...(vendored ? [`${escaped(folder)}vendor/**`] : [])];
  return [
    { paths: [exactly(`${folder}go.mod`)], take: take ?? 'newer', run },
    { paths: generated, take: 'theirs', run },
  ];
}

async function rulesFor(clone: Repository, tree: string, conflict: Conflict): Promise<ConflictRule[]> {
  const { path, base, ours, theirs } = conflict;
  const [name, paths] = [posix.basename(path), [exactly(path)]];
  if (base && theirs && !ours) return [{ paths: [await deletedPart(clone, tree, path)], take: 'ours' }];
  const run = LOCK_FILES.get(name);
  if (run !== undefined) return [{ paths, take: 'theirs', run: inFolder(path.slice(0, -name.length), run) }];
  if (isForksOwn(path)) return [{ paths, take: 'ours' }];
  if (ours && theirs && isNews(path)) return [{ paths, take: 'both' }];
  const take = await lineRule(clone, conflict);
  return take === 'lines' || (take && isManifest(path)) ? [{ paths, take }] : [];
}

/** `tree` is the fork's. Rules that do the same are joined into one, and `left` are the files without any. */
export async function suggestRules(clone: Repository, tree: string, conflicts: readonly Conflict[]) {
  const rules = new Map<string, ConflictRule>();
  const left: string[] = [];
  let isRegenerated: (path: string) => boolean = () => false;
  for (const conflict of conflicts) {
    const { path } = conflict;
    const usable = canBeSettled(conflict) && !/[\p{Cc}\u2028\u2029]/u.test(path);
    if (usable && isRegenerated(path)) continue;
    const found = usable
      ? ((await goRules(clone, tree, path, conflicts)) ?? (await rulesFor(clone, tree, conflict)))
      : [];
    if (found.length === 0) left.push(path);
    for (const rule of found) {
      const key = `${rule.take ?? ''} ${rule.run ?? ''}`;
      rules.set(key, { ...rule, paths: [...new Set([...(rules.get(key)?.paths ?? []), ...rule.paths])] });
      if (rule.take === 'theirs') isRegenerated = pathMatcher(rule.paths);
    }
  }
  return { rules: [...rules.values()], left };
}
