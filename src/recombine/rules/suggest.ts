// The rules that forks commonly use for a conflict like this one. Code is left to a person.
import { posix } from 'node:path';
import type { ConflictRule } from '../../config/sections/conflict-rules.js';
import type { Conflict } from '../../git/merge.js';
import type { Repository } from '../../git/repository.js';
import { pathMatcher } from '../../host/globs.js';
import { shellWord } from '../../host/text.js';
import { canBeSettled, mergeByLines, readVersions } from './take.js';

/** By file, the command that brings it in line with its manifest. */
const LOCK_FILES = new Map([
  ['Cargo.lock', 'cargo update --workspace'],
  ['package-lock.json', 'npm install --package-lock-only --ignore-scripts'],
  ['pnpm-lock.yaml', 'pnpm install --lockfile-only'],
  ['yarn.lock', 'yarn install'],
  ['poetry.lock', 'poetry lock'],
  ['uv.lock', 'uv lock'],
  ['Gemfile.lock', 'bundle lock'],
  ['composer.lock', 'composer update --lock --no-scripts'],
]);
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

async function regenerated(clone: Repository, tree: string, path: string): Promise<ConflictRule | undefined> {
  const inFolder = (folder: string, run: string) =>
    folder === '' ? run : `cd ${shellWord(`./${folder}`)} && ${run}`;
  const has = async (file: string) => (await clone.objects.read(`${tree}:${file}`)) !== undefined;
  const module = /^(.*?\/)??(?:go\.sum$|vendor\/)/s.exec(path);
  const folder = module?.[1] ?? '';
  if (module && (await has(`${folder}go.mod`))) {
    const vendored = await has(`${folder}vendor/modules.txt`);
    return {
      paths: [exactly(`${folder}go.sum`), ...(vendored ? [`${escaped(folder)}vendor/**`] : [])],
      take: 'theirs',
      run: inFolder(folder, vendored ? 'go mod tidy && go mod vendor' : 'go mod tidy'),
    };
  }
  const name = posix.basename(path);
  const run = LOCK_FILES.get(name);
  return run === undefined
    ? undefined
    : { paths: [exactly(path)], take: 'theirs', run: inFolder(path.slice(0, -name.length), run) };
}

async function suggestRule(
  clone: Repository,
  tree: string,
  conflict: Conflict,
): Promise<ConflictRule | undefined> {
  const { path, base, ours, theirs } = conflict;
  if (!canBeSettled(conflict) || /[\p{Cc}\u2028\u2029]/u.test(path)) return undefined;
  const generated = await regenerated(clone, tree, path);
  if (generated && pathMatcher(generated.paths)(path)) return generated;
  if (base && theirs && !ours) return { paths: [await deletedPart(clone, tree, path)], take: 'ours' };
  const paths = [exactly(path)];
  if (isForksOwn(path)) return { paths, take: 'ours' };
  const versions = await readVersions(clone, conflict);
  if (versions && isNews(path)) return { paths, take: 'both' };
  const listLike = isManifest(path) || /\.(sum|lock|txt|md|rst)$/.test(path);
  return versions && listLike && mergeByLines(conflict, versions) ? { paths, take: 'lines' } : undefined;
}

/** `tree` is the fork's. Rules that do the same are joined into one, and `left` are the files without any. */
export async function suggestRules(clone: Repository, tree: string, conflicts: readonly Conflict[]) {
  const rules = new Map<string, ConflictRule>();
  const left: string[] = [];
  for (const conflict of conflicts) {
    const rule = await suggestRule(clone, tree, conflict);
    if (!rule) {
      left.push(conflict.path);
      continue;
    }
    const key = `${rule.take ?? ''} ${rule.run ?? ''}`;
    rules.set(key, { ...rule, paths: [...new Set([...(rules.get(key)?.paths ?? []), ...rule.paths])] });
  }
  return { rules: [...rules.values()], left };
}
