// From a forge's event to the places that are worth searching. Nothing here does I/O.
import type { Config, Endpoint, Project } from '../../config/config.js';
import type { ForgeEvent } from '../../forges/event.js';
import { isBranchName } from '../../git/names.js';
import { isReserved } from '../../jobs/recombine/names.js';
import { MARKER_BRANCH } from '../../jobs/recombine/ownership/marker.js';

/** What a pipeline's `events` may list. docs/pipelines.md says what each means. */
export const EVENTS = [
  'original-moved',
  'source-moved',
  'replica-moved',
  'mutation-changed',
  'review-changed',
  'review-voted',
  'review-closed',
  'comment-added',
  'distgit-moved',
  'module-moved',
  'run-ended',
] as const;
export type EventName = (typeof EVENTS)[number];

/** What a run looks at. A part that is left out stands for all. */
export interface RunTarget {
  project?: string | undefined;
  /** B, by its name on the replica. */
  branch?: string | undefined;
}

export interface Hint extends RunTarget {
  event: EventName;
  /** For people: what happened. */
  cause: string;
}

type HintWithoutCause = Omit<Hint, 'cause'>;
type Matcher = (endpoint: Endpoint) => boolean;

const MAX_BRANCH_LENGTH = 200;

const plainName = (name: string) =>
  name
    .toLowerCase()
    .split('/')
    .filter(Boolean)
    .join('/')
    .replace(/\.git$/, '');

/** A repository may be configured by its name on the forge, or by any URL of it. */
function matcherOf(config: Config, forge: string, repository: string): Matcher {
  const site = config.forges[forge]?.url;
  const host = site !== undefined && URL.canParse(site) ? new URL(site).hostname : forge;
  const wanted = plainName(repository);
  return ({ url, location, name }) => {
    if (url === undefined) return location === forge && plainName(name) === wanted;
    const [, urlHost, path = ''] = /^(?:\w+:\/\/)?(?:[^/@]*@)?([^/:]+)(?::\d+)?[:/](.+)$/.exec(url) ?? [];
    // Gerrit may stand under a prefix, and adds /a/ for those who sign in.
    return urlHost?.toLowerCase() === host && `/${plainName(path)}`.endsWith(`/${wanted}`);
  };
}

/** The replica's name for a branch of the original, if that is followed. */
function followed(project: Project, branch: string): string | undefined {
  if (project.branches) return project.branches.find(({ original }) => original === branch)?.replica;
  return isReserved(branch, new Set()) ? undefined : (project.replica?.branchMappings[branch] ?? branch);
}

function onOriginal(project: Project, { kind, branch }: ForgeEvent): HintWithoutCause[] {
  if (kind !== 'push' && kind !== 'closed') return [];
  if (!project.replica) return project.package ? [{ event: 'source-moved' }] : [];
  if (branch === undefined) return [{ event: 'original-moved' }];
  const own = followed(project, branch);
  return own === undefined ? [] : [{ event: 'original-moved', branch: own }];
}

/** A tag does not say which branch it is on. One on a replica is Ligase's own or a person's, and starts nothing. */
function onOriginalTag({ original, replica }: Project): HintWithoutCause[] {
  return replica && (original.watchTags.length > 0 || replica.pushTags) ? [{ event: 'original-moved' }] : [];
}

/** Which followed branch a branch of the replica belongs to, and as what. */
function roleOf(project: Project, name: string) {
  const watches = (branch: string) => project.branches?.some(({ replica }) => replica === branch) ?? true;
  const [, prefix, kind, stem = ''] =
    /^(recomb|target)-(original|patches)-(.+)-[0-9a-f]{40,64}$/s.exec(name) ?? [];
  if (prefix === 'target' || name === MARKER_BRANCH || /^backup-.+-[0-9a-f]{12}$/s.test(name))
    return undefined;
  if (prefix) {
    const branch = kind === 'original' ? followed(project, stem) : stem;
    return branch !== undefined && watches(branch) ? ({ role: 'review', branch } as const) : undefined;
  }
  if (name.startsWith('mutation/')) return { role: 'mutation', branch: undefined } as const;
  // Both reviews and mutations are onto the one branch, and an event does not tell them apart.
  if (project.replica?.layout === 'single-branch')
    return watches(name) ? ({ role: 'either', branch: name } as const) : undefined;
  const [, branch, suffix] = /^(.+)-(patches|tag)$/s.exec(name) ?? [];
  if (branch !== undefined && watches(branch))
    return { role: suffix === 'tag' ? 'own' : 'patches', branch } as const;
  return watches(name) ? ({ role: 'own', branch: name } as const) : undefined;
}

const ON_REVIEW: Partial<Record<ForgeEvent['kind'], EventName[]>> = {
  revision: ['review-changed'],
  vote: ['review-voted'],
  comment: ['comment-added', 'review-voted'],
  rerun: ['comment-added'],
  closed: ['review-voted', 'review-closed'],
};

// An approval of a mutation is also consent to test it.
const ON_MUTATION: Partial<Record<ForgeEvent['kind'], EventName[]>> = {
  revision: ['mutation-changed'],
  vote: ['mutation-changed', 'review-voted'],
  comment: ['comment-added', 'mutation-changed', 'review-voted'],
  rerun: ['comment-added'],
  closed: ['mutation-changed'],
};

function onReplica(project: Project, { kind, branch: name }: ForgeEvent): HintWithoutCause[] {
  const found = name === undefined ? { role: 'either', branch: undefined } : roleOf(project, name);
  if (!found) return [];
  const { role, branch } = found;
  if (kind === 'push') {
    return role === 'review'
      ? []
      : [{ event: role === 'mutation' ? 'mutation-changed' : 'replica-moved', branch }];
  }
  const events = new Set([
    ...(role === 'review' || role === 'either' ? (ON_REVIEW[kind] ?? []) : []),
    ...(role === 'patches' || role === 'either' ? (ON_MUTATION[kind] ?? []) : []),
  ]);
  return [...events].map((event) => ({ event, branch }));
}

function onDistgit(
  { package: settings }: Project,
  { kind, branch }: ForgeEvent,
  is: Matcher,
): HintWithoutCause[] {
  if (!settings || (kind !== 'push' && kind !== 'closed')) return [];
  const named = is({ url: settings.distgit }) || (settings.distgitReview && is(settings.distgitReview));
  const onBranch = branch === undefined || (settings.distgitBranch ?? branch) === branch;
  return named && onBranch ? [{ event: 'distgit-moved' }] : [];
}

/** `--watch-branches` splits at commas and trims, so a name that it would change widens the hint to its project. */
export const canSelect = (branch: string): boolean =>
  branch.length <= MAX_BRANCH_LENGTH && isBranchName(branch) && !/,|^\s|\s$/.test(branch);

/** What an event from the forge that `forge` names means to this configuration. */
export function hintsOf(config: Config, forge: string, event: ForgeEvent): Hint[] {
  const { kind, repository, subject, branch, tag, actor } = event;
  const place = subject === undefined ? [repository, branch ?? tag] : [`${repository}#${subject}`];
  const cause = [kind, 'on', ...place, actor && `by ${actor}`].filter(Boolean).join(' ');
  if (kind === 'run') return [{ event: 'run-ended', cause }];
  const is = matcherOf(config, forge, repository);
  if (tag !== undefined) {
    return config.projects
      .filter(({ original }) => is(original))
      .flatMap((project) =>
        onOriginalTag(project).map((seen) => ({ ...seen, project: project.name, cause })),
      );
  }
  // Each run writes the state, so a run for that push would start the next.
  const { state } = config;
  if (branch === state.branch && state.url !== undefined && is({ url: state.url })) return [];
  const modules: Hint[] =
    kind !== 'rerun' && config.modules.repositories.some(is) ? [{ event: 'module-moved', cause }] : [];
  const projects = config.projects.flatMap((project) =>
    [
      ...(is(project.original) ? onOriginal(project, event) : []),
      ...(project.replica && is(project.replica) ? onReplica(project, event) : []),
      ...onDistgit(project, event, is),
    ].map((hint) => ({ ...hint, project: project.name, cause })),
  );
  return [...projects, ...modules];
}
