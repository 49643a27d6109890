import { z } from 'zod';
import type { Config } from '../../../config/config.js';
import { UsageError } from '../../../errors.js';
import { emit } from '../../../messages/emit.js';
import { Collection, numberKey } from '../../../state/collection.js';
import type { Transaction, View } from '../../../state/transaction.js';
import { repoUrl } from '../layout.js';
import { type SomeOptions, hasOptions, optionsSchema, someOptionsSchema } from '../options.js';
import { eventId } from './events.js';

/** Koji numbers them in this order, from 0. */
export const REPO_STATES = ['INIT', 'READY', 'EXPIRED', 'DELETED', 'PROBLEM'] as const;
export type RepoState = (typeof REPO_STATES)[number];

export const distSchema = z
  .object({
    key: z.string().optional().describe('The fingerprint of the key that signs it.'),
    baseurl: z.string().optional().describe('Where it will be served, for its `.repo` file.'),
  })
  .describe('Present for a dist repo.');
export type Dist = z.infer<typeof distSchema>;

const repoSchema = z
  .object({
    id: z.int().positive(),
    tag: z.string(),
    state: z.enum(REPO_STATES),
    createEvent: eventId.describe("It holds the tag's content at this event."),
    arches: z.array(z.string()),
    options: optionsSchema,
    custom: someOptionsSchema.describe("The options that differ from the tag's."),
    dist: distSchema.optional(),
    request: z.int().positive().describe('The request that it was made for.'),
    createdAt: z.iso.datetime(),
    changedAt: z.iso.datetime().describe('When it entered its state.'),
    fault: z.string().optional(),
  })
  .describe("A repo of a tag's content at one event.");
export type Repo = z.infer<typeof repoSchema>;

export const repos = new Collection('repos', ['thousand', 'id'], repoSchema);

export const tagRepos = new Collection(
  'tag-repos',
  ['tag', 'event-id'],
  z.object({ id: z.int().positive() }).describe("An index of a tag's repos that are not deleted, by event."),
);

const indexKey = ({ tag, createEvent, id }: Repo): string[] => [
  tag,
  `${numberKey(createEvent)[1]}-${numberKey(id)[1]}`,
];

export const findRepo = (view: View, id: number): Promise<Repo | undefined> => view.get(repos, numberKey(id));

export async function readRepo(view: View, id: number): Promise<Repo> {
  const repo = await findRepo(view, id);
  if (repo) return repo;
  throw new UsageError(`There is no repo ${id}`, { next: 'See `ligase repo list`.' });
}

/** The one place where a repo is born or changes its state. */
export async function moveRepo(
  transaction: Transaction,
  config: Config,
  repo: Omit<Repo, 'state' | 'changedAt'>,
  state: RepoState,
): Promise<Repo> {
  const moved = { ...repo, state, changedAt: new Date().toISOString() };
  await transaction.put(repos, numberKey(repo.id), moved);
  if (state === 'INIT') await transaction.put(tagRepos, indexKey(moved), { id: repo.id });
  if (state === 'DELETED') await transaction.delete(tagRepos, indexKey(moved));
  const { id, tag, createEvent, arches, options, dist, fault } = moved;
  const body = {
    id,
    tag,
    state,
    create_event: createEvent,
    arches,
    options,
    dist: dist !== undefined,
    fault,
  };
  await emit({ config }, transaction, 'repo.state.change', { ...body, url: repoUrl(config, moved) });
  return moved;
}

/** The repos of a tag, or of all, that are not deleted. Each tag's come newest event first. */
export async function listRepos(view: View, tag?: string): Promise<Repo[]> {
  const index = await view.list(tagRepos, tag === undefined ? [] : [tag]);
  return Promise.all(index.reverse().map(({ id }) => readRepo(view, id)));
}

/** What a repo has to be. */
export interface RepoCriteria {
  tag: string;
  minEvent?: number | undefined;
  atEvent?: number | undefined;
  options?: SomeOptions | undefined;
  dist?: Dist | undefined;
}

export function suitsEvent({ minEvent = 0, atEvent }: RepoCriteria, event: number): boolean {
  return atEvent === undefined ? event >= minEvent : event === atEvent;
}

export function sameKind(a: RepoCriteria, b: RepoCriteria): boolean {
  return (
    a.tag === b.tag &&
    !a.dist === !b.dist &&
    a.dist?.key === b.dist?.key &&
    a.dist?.baseurl === b.dist?.baseurl
  );
}

/** It has all the options that were asked for, and no other custom ones. */
export function satisfies(repo: Repo, criteria: RepoCriteria): boolean {
  const { options = {} } = criteria;
  return (
    repo.state === 'READY' &&
    sameKind(repo, criteria) &&
    suitsEvent(criteria, repo.createEvent) &&
    hasOptions(repo.options, options) &&
    hasOptions(options, repo.custom)
  );
}

export async function newestRepo(
  view: View,
  criteria: RepoCriteria,
  fits: (repo: Repo) => boolean,
): Promise<Repo | undefined> {
  for (const key of (await view.children(tagRepos, [criteria.tag])).reverse()) {
    const [event = 0, id = 0] = key.split('-').map(Number);
    const repo = suitsEvent(criteria, event) ? await readRepo(view, id) : undefined;
    if (repo && fits(repo)) return repo;
  }
  return undefined;
}

/** The newest READY repo that satisfies a need. */
export const bestRepo = (view: View, criteria: RepoCriteria): Promise<Repo | undefined> =>
  newestRepo(view, criteria, (repo) => satisfies(repo, criteria));

/** The repo that `latest` points at, and that is never expired: the newest default one, or dist one. */
export function latestRepo(view: View, tag: string, dist: boolean): Promise<Repo | undefined> {
  if (!dist) return bestRepo(view, { tag });
  return newestRepo(view, { tag }, (repo) => repo.state === 'READY' && repo.dist !== undefined);
}
