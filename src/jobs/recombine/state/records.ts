import { z } from 'zod';
import { truncate } from '../../../host/text.js';
import { Collection } from '../../../state/collection.js';
import { objectId, settledSchema, subjectSchema } from '../../../state/landings.js';

/** A commit's subject and its list of files have no bounds of their own, and the state keeps what it is given. */
export const briefSubject = (subject: string): string => truncate(subject, 300);
export const fewFiles = <T = string>(files: readonly T[] = []): T[] => files.slice(0, 1000);

const adviceSchema = z.object({ message: z.string(), next: z.string().optional() });
export type Advice = z.infer<typeof adviceSchema>;

const removalSchema = z.object({
  commit: objectId,
  subject: z.string(),
  reason: z
    .enum(['absorbed', 'conflicts', 'depends', 'undone', 'unrelated', 'rule', 'removed'])
    .describe(
      '`undone` was absorbed, and upstream took it out again; `unrelated` shared no history with upstream; ' +
        '`rule` gave way to a conflict rule; `removed` left with a merge or a forced push by a person.',
    ),
  files: z.array(z.string()).describe('The files that conflict, or in which it was undone.'),
  needs: z.array(objectId).describe('The dropped patches that this one depends on.'),
  upstream: objectId.describe('The upstream commit that caused it.'),
  home: objectId.optional().describe('The upstream commit that an absorbed patch stood on.'),
  own: z
    .array(z.string())
    .optional()
    .describe('If it is a merge, the files in which it has changes of its own.'),
});
/** A patch that stops being carried. */
export type Removal = z.infer<typeof removalSchema>;

const resultSchema = z.object({
  tree: objectId,
  target: objectId.describe('What B-tag moves to.'),
  patches: objectId.describe('What B-patches moves to.'),
  removed: z.array(removalSchema),
  settled: settledSchema.optional(),
  unsigned: z
    .array(objectId)
    .optional()
    .describe("Patches that are rebased, and lose their authors' signatures."),
  base: objectId.optional().describe('The upstream commit that a mutation merges into a single branch.'),
});
export type RecombinationResult = z.infer<typeof resultSchema>;

const mergeProblemSchema = z.object({
  message: z.string(),
  files: z.array(z.string()),
  patches: z.array(removalSchema),
  hunks: z.string().optional().describe('The first lines that conflict.'),
  rules: z.array(z.string()).optional().describe('Conflict rules that would settle files, as YAML.'),
  failure: z.string().optional().describe("The end of what a rule's command printed before it failed."),
  goneAt: objectId
    .optional()
    .describe('A later upstream commit without this conflict. Those before it are skipped.'),
});
/** Why there is no tree to test. */
export type MergeProblem = z.infer<typeof mergeProblemSchema>;

const testOutcomeSchema = z.object({
  test: z.string(),
  project: z.string(),
  passed: z.boolean(),
  summary: z.string(),
  failures: z.array(z.string()).describe('The first failing test cases.'),
  log: z.string().optional().describe('Relative to the base directory.'),
});
export type TestOutcome = z.infer<typeof testOutcomeSchema>;

const verdictSchema = z.enum([
  'pending',
  'approved',
  'failed',
  'vetoed',
  'held',
  'draft',
  'unapproved',
  'obstructed',
]);
export type Verdict = z.infer<typeof verdictSchema>;

const recombinationSchema = z
  .object({
    name: z.string().describe('Its `recomb-*` branch.'),
    branch: z.string().describe('B, on the replica.'),
    kind: z.enum(['original', 'patches', 'mutation']),
    subject: z.string(),
    base: objectId.describe('The upstream commit: what B moves to, or stays at.'),
    patches: objectId.describe('The head of B-patches that it was made from.'),
    mutation: subjectSchema.optional(),
    onConflict: z.enum(['drop', 'hold']),
    rules: z.string().optional().describe('A digest of the conflict rules that it was made under.'),
    singleBranch: z.boolean().optional(),
    horizon: objectId.optional().describe('The last upstream commit in which its conflict was looked for.'),
    attempt: z.int().positive().describe('Rises each time it is replaced.'),
    result: resultSchema.optional(),
    obstacle: mergeProblemSchema.optional(),
    review: subjectSchema.optional(),
    verdict: verdictSchema.describe('As last seen, for display. A landing asks the forge again.'),
    rechecks: z.int().nonnegative(),
    outcomes: z.array(testOutcomeSchema).optional().describe('The tests of this revision and recheck.'),
    override: z.object({ by: z.string(), reason: z.string() }).optional(),
    landed: z.boolean().describe('It has landed, and only its review and branches are left to close.'),
  })
  .describe('An open recombination. It is deleted once it has landed or is no longer wanted.');
export type Recombination = z.infer<typeof recombinationSchema>;
export type Reviewed = Recombination & {
  result: RecombinationResult;
  review: NonNullable<Recombination['review']>;
};

export const recombinations = new Collection('recombinations', ['project', 'name'], recombinationSchema);

export const isReviewed = (record: Recombination | undefined): record is Reviewed =>
  record?.result !== undefined && record.review !== undefined;

const branchStatusSchema = z.object({
  branch: z.string(),
  original: z.string().describe('The branch of the original that it follows.'),
  base: objectId.optional().describe("Where B last stood on the original's history."),
  patches: objectId.optional(),
  lag: z.int().nonnegative().describe('First-parent commits of the original that B lacks.'),
  catchingUp: z
    .int()
    .positive()
    .optional()
    .describe('The most commits that waited since the branch was last up to date.'),
  locked: z.boolean().describe('A revision lock keeps some of them back.'),
  queue: z.array(z.string()).describe('The open recombinations of upstream commits, in order.'),
  unconsented: z
    .array(subjectSchema.extend({ author: z.string(), title: z.string() }))
    .describe("Mutations that wait for a maintainer's consent to be tested."),
  stop: adviceSchema.optional(),
  warnings: z.array(adviceSchema).optional().describe('About tags and the revision lock.'),
});
/** How a branch stood at the end of a pass. */
export type BranchStatus = z.infer<typeof branchStatusSchema>;

export const branchStatuses = new Collection(
  'branches',
  ['project', 'branch'],
  branchStatusSchema.describe('How a followed branch stood at the end of the last pass.'),
);

const closedSchema = z
  .object({ how: z.enum(['restored', 'dismissed']), by: z.string().optional(), at: z.iso.datetime() })
  .describe('It needs no more attention.');

const droppedSchema = removalSchema
  .extend({
    backup: z.string().describe('The branch of the replica that keeps it.'),
    at: z.iso.datetime(),
    partly: z
      .boolean()
      .optional()
      .describe('Upstream absorbed only some of it, and the rest is still carried.'),
    paths: z.array(z.string()).optional().describe("An absorbed patch's files, as upstream names them now."),
    closed: closedSchema.optional(),
  })
  .describe('A patch that is no longer carried.');
export type DroppedPatch = z.infer<typeof droppedSchema>;

export const droppedPatches = new Collection(
  'dropped-patches',
  ['project', 'branch', 'commit'],
  droppedSchema,
);

const duplicateSchema = z
  .object({
    commit: objectId,
    subject: z.string(),
    upstream: objectId,
    evidence: z.enum(['Change-Id', 'cherry-pick', 'subject', 'lines']),
    at: z.iso.datetime(),
    closed: closedSchema.optional(),
  })
  .describe('A patch that is still carried, although upstream seems to have taken it at another place.');
export type Duplicate = z.infer<typeof duplicateSchema>;

export const duplicatePatches = new Collection(
  'duplicate-patches',
  ['project', 'branch', 'commit'],
  duplicateSchema,
);

const attemptSchema = z.object({
  moves: z
    .array(z.object({ branch: z.string(), from: objectId.nullable(), to: objectId }))
    .describe('Those of B, B-patches and B-tag, in that order; with `single-branch`, that of B.'),
  chain: z.array(z.object({ name: z.string(), target: objectId, verdict: verdictSchema })),
  absorbed: z.array(removalSchema).optional().describe('The patches that B gains with their ids unchanged.'),
  dropped: z
    .array(droppedSchema)
    .optional()
    .describe('The records of patches that the landing adds or changes.'),
  duplicates: z.array(duplicateSchema).optional(),
  ahead: objectId.optional(),
});

const intentSchema = attemptSchema
  .extend({
    earlier: z
      .array(attemptSchema)
      .optional()
      .describe('The intents that it replaced, newest first. The push of one may still arrive.'),
  })
  .describe('The recombinations of a landing, written before its push so that the next pass can finish it.');
export type Intent = z.infer<typeof intentSchema>;

/** An intent and those that it replaced, newest first. */
export function attemptsOf(intent: Intent | undefined): z.infer<typeof attemptSchema>[] {
  if (!intent) return [];
  const { earlier = [], ...latest } = intent;
  return [latest, ...earlier];
}

export const intents = new Collection('landing-intents', ['project', 'branch'], intentSchema);

const directivesSchema = z
  .object({
    holds: z.array(z.object({ on: z.string().describe("A commit, or a mutation's id."), by: z.string() })),
    consents: z.array(z.object({ id: z.string(), revision: objectId, by: z.string() })),
  })
  .describe('What maintainers have ruled on a branch. It outlives the replacement of a recombination.');
export type Directives = z.infer<typeof directivesSchema>;

export const directives = new Collection('directives', ['project', 'branch'], directivesSchema);
export const NO_DIRECTIVES: Directives = { holds: [], consents: [] };

export const projectErrors = new Collection(
  'project-faults',
  ['project'],
  adviceSchema.extend({ transient: z.boolean() }).describe("Why a project's last pass did not finish."),
);
