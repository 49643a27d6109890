import { z } from 'zod';
import { branchName, choice, flag, gitUrl, integer, isMap, list, mapOf, matching, name } from '../values.js';
import { reject, section, text, timeLimit } from '../values.js';
import { conflictRulesSchema } from './conflict-rules.js';
import { branchesOf } from '../layout.js';
import { packageSchema } from './package.js';

/** A repository, by URL or by its name at a location. */
export type Endpoint =
  | { url: string; location?: undefined; name?: undefined }
  | { url?: undefined; location: string; name: string };

export interface WatchedBranch {
  original: string;
  replica: string;
}

export const endpointKeys = {
  url: gitUrl().optional().describe('The repository, on any git host or on disk.'),
  location: matching(/^[\w][\w.@:+-]*$/, 'a name under `forges`, or an ssh host')
    .optional()
    .describe("In place of `url`: a name under `forges`, or a host in ssh's configuration."),
  name: matching(/^(?!.*\.\.)[\w/~][\w./+~-]*$/, "the repository's name, such as owner/project")
    .optional()
    .describe("The repository's name at `location`."),
};

export function withEndpoint<T extends Partial<Record<'url' | 'location' | 'name', string | undefined>>>(
  value: T,
  context: z.RefinementCtx,
): Omit<T, keyof Endpoint> & Endpoint {
  const { url, location, name: repository, ...rest } = value;
  if (url !== undefined && location === undefined) return { ...rest, url };
  if (url === undefined && location !== undefined && repository !== undefined) {
    return { ...rest, location, name: repository };
  }
  return reject(context, [], 'needs either `url`, or `location` and `name`.');
}

/** Lists of names, maps, and lists of maps all become one map. */
function toBranchMap(value: unknown): unknown {
  const items: unknown[] = Array.isArray(value) ? value : [value];
  if (!items.every((item) => item === null || typeof item === 'string' || isMap(item))) return value;
  const entries = items.flatMap((item) =>
    Object.entries(typeof item === 'string' ? { [item]: item } : (item ?? {})),
  );
  return Object.fromEntries(entries.map(([from, to]) => [from, to ?? from]));
}

const branchMap = () =>
  z.preprocess(toBranchMap, mapOf(branchName(), branchName()).meta({ alsoAccepts: ['array', 'string'] }));

const originalSchema = section(
  {
    ...endpointKeys,
    type: choice('git', 'gerrit')
      .default('git')
      .describe("With `gerrit`, a commit's Change-Id is its review's topic."),
    'watch-branches': branchMap()
      .optional()
      .describe('The branches to follow: a list, or a map to their names on the replica. Default: all.'),
    'watch-tags': list(matching(/^!?[^\s!]\S*$/, "a glob for tags, such as 'v*' or '!*-rc*'"))
      .default([])
      .describe('Globs of tags. Only commits that carry such a tag are recombined. `!` before one excludes.'),
    'watch-method': name().default('poll').describe('A label for `--watch-methods` to select by.'),
  },
  { aliases: { 'watched-branches': 'watch-branches' }, shorthand: 'url' },
).transform(withEndpoint);

const mirrorSchema = z.preprocess(
  // Gitnetics names a mirror by its ssh host alone.
  (value) =>
    typeof value === 'string' ? { [/[/:]|\.git$/.test(value) ? 'url' : 'location']: value } : value,
  section(endpointKeys, { shorthand: 'url' }),
);

const replicaSchema = section(
  {
    ...endpointKeys,
    type: choice('git', 'gerrit')
      .optional()
      .describe('What an ssh `location` is. Default: `gerrit`, as in Gitnetics.'),
    layout: choice('three-branch', 'single-branch')
      .default('three-branch')
      .describe('`single-branch` merges upstream into your own branch, and keeps no `B-patches` or `B-tag`.'),
    'push-tags': flag()
      .default(false)
      .describe("Pushes upstream's tags, as far as their commits have landed."),
    tests: list(name())
      .optional()
      .describe('The tests that a recombination must pass. Default: all `test-commands`.'),
    'branch-mappings': branchMap().default({}).describe("The replica's names for the original's branches."),
    'revision-lock': mapOf(
      matching(
        /^[\w][\w./+-]*$/,
        'a commit id or a tag; a pattern belongs in `original.watch-tags`',
      ).nullable(),
      branchName(),
    )
      .default({})
      .describe('By branch, the commit or tag that the replica must not advance beyond.'),
    mirror: list(mirrorSchema)
      .default([])
      .describe("Mirrors that `cleanup` clears of temporary branches. `name` defaults to the replica's."),
  },
  { aliases: { revision_lock: 'revision-lock', 'ref-locks': 'revision-lock' }, shorthand: 'url' },
).transform(withEndpoint);

const testCommandSchema = section(
  {
    run: text('a shell command').describe('The shell command. It may stand alone in place of this map.'),
    junit: list(text('a glob'))
      .optional()
      .describe('Globs of the JUnit XML files that the command must write.'),
    timeout: timeLimit().optional().describe('Its time limit. Default: `tests.timeout`.'),
  },
  { shorthand: 'run' },
);

const testDepsSchema = z.preprocess(
  (value) => {
    if (typeof value === 'string' || Array.isArray(value)) {
      return Object.fromEntries([value].flat().map((project) => [String(project), []] as const));
    }
    if (!isMap(value)) return value;
    const split = (tags: unknown) =>
      typeof tags === 'string' ? tags.split(/\s*,\s*/).filter(Boolean) : (tags ?? []);
    return Object.fromEntries(Object.entries(value).map(([project, tags]) => [project, split(tags)]));
  },
  mapOf(list(text())).meta({ alsoAccepts: ['array', 'string'] }),
);

const batchSchema = z.union([z.literal('all').transform(() => Infinity), integer()], {
  error: ({ input }) =>
    `${JSON.stringify(input)} is not valid. Give a whole number from 1 to 1000000, or "all".`,
});

const strategySchema = text().refine((strategy) => strategy === 'change-by-change', {
  error: ({ input }) => `"${String(input)}" is not supported. Ligase replicates change-by-change.`,
});

export const projectSchema = section({
  original: originalSchema.describe('The upstream repository. Every project needs one.'),
  replica: replicaSchema
    .optional()
    .describe('Your copy. Without it, packages are built straight from upstream.'),
  'test-commands': mapOf(testCommandSchema)
    .default({})
    .describe('By test, what to run in the recombined tree.'),
  'test-deps': testDepsSchema
    .default({})
    .describe(
      "The projects that this one needs, each with tags. Their recombinations run this one's tests too.",
    ),
  'on-conflict': choice('drop', 'hold')
    .default('drop')
    .describe('Whether a patch that conflicts with upstream is dropped, or waits for a person.'),
  'conflict-rules': conflictRulesSchema
    .default([])
    .describe('For each file that conflicts, the first rule that matches it and settles it is used.'),
  'on-failure': choice('hold', 'supersede')
    .default('hold')
    .describe('Whether a failing commit holds the queue, or a later one that passes carries it through.'),
  window: integer().default(20).describe('The most recombinations that are open for one branch.'),
  batch: batchSchema
    .prefault(1)
    .describe('Tests every Nth upstream commit, or with `all` only the newest, and bisects on a failure.'),
  submodules: flag().default(false).describe('Checks out submodules for tests, and puts them in tarballs.'),
  package: packageSchema.optional(),
  'deploy-name': text().optional().describe("The project's name once installed, for outside test suites."),
  'replication-strategy': strategySchema
    .optional()
    .describe('Accepted from Gitnetics as `change-by-change`.'),
}).transform((project, context) => {
  const { original, replica } = project;
  const watched = Object.entries(original.watchBranches ?? {}).map(([from, to]): WatchedBranch => ({
    original: from,
    replica: replica?.branchMappings[from] ?? to,
  }));
  const taken = watched.flatMap(({ replica: branch }) => [
    ...new Set(Object.values(branchesOf(replica?.layout, branch))),
  ]);
  const clash = taken.find((branch, at) => taken.indexOf(branch) !== at);
  if (clash !== undefined) {
    return reject(
      context,
      ['original', 'watch-branches'],
      `uses the replica's "${clash}" twice. Map one to another name.`,
    );
  }
  if (replica?.url !== undefined && replica.url === original.url) {
    return reject(context, ['replica', 'url'], 'is the original itself. Give a repository of your own.');
  }
  return {
    ...project,
    /** Undefined follows every branch of the original. */
    branches: watched.length > 0 ? watched : undefined,
    tests: replica?.tests ?? Object.keys(project.testCommands),
  };
});

export type Project = z.infer<typeof projectSchema> & { name: string };
export type Replica = NonNullable<Project['replica']>;
export type TestCommand = z.infer<typeof testCommandSchema>;
