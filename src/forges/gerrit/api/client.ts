import pRetry from 'p-retry';
import { LigaseError, TransientError } from '../../../errors.js';
import type { Remote } from '../../../git/remote/remote.js';
import { redact } from '../../../host/secrets.js';
import { truncate } from '../../../host/text.js';

/** Sites limit an account's connections. */
export const CONCURRENCY = 4;

export interface PatchSet {
  number: number;
  revision: string;
  ref: string;
  uploader: string;
}

export interface Approval {
  label: string;
  value: number;
  by: string;
}

export interface ChangeMessage {
  author: string;
  /** With Gerrit's own first line, such as `Patch Set 2: Verified+1`. */
  text: string;
  /** In whole seconds, which is all that Gerrit stores. */
  time: number;
}

/** A change, as both REST and SSH describe it. People are named by their user names. */
export interface Change {
  number: number;
  changeId: string;
  project: string;
  branch: string;
  subject: string;
  topic?: string | undefined;
  url: string;
  status: 'open' | 'merged' | 'abandoned';
  owner: string;
  draft: boolean;
  current: PatchSet;
  patchSets: PatchSet[];
  /** On the current patch set, with those that Gerrit copied there. */
  approvals: Approval[];
  /** Oldest first. */
  messages: ChangeMessage[];
}

export interface ReviewInput {
  message?: string | undefined;
  tag: string;
  labels: Record<string, number>;
}

export type ChangeAction = 'abandon' | 'restore' | 'submit';

/** What Ligase asks of a Gerrit site, over REST or over SSH. */
export interface GerritClient {
  remote(project: string): Remote;
  /** The bot's user name. */
  self(): Promise<string>;
  /** One page of a search, most recently updated first. */
  page(query: string, start: number): Promise<{ changes: Change[]; more: boolean }>;
  /** Votes or comments on a patch set. */
  review(change: Change, patchSet: PatchSet, input: ReviewInput): Promise<void>;
  /** Acts on the current patch set. Submitting takes no message. */
  act(change: Change, action: ChangeAction, message?: string): Promise<void>;
  addReviewer(change: Change, user: string): Promise<void>;
  /** The UUIDs of an account's groups, as far as the bot may see them. */
  fetchGroups(user: string): Promise<string[]>;
}

/** Gerrit understood a request and said no. */
export class GerritRequestError extends LigaseError {}

/** A temporary error after which a request is safe to send again at once. */
export class BusyError extends TransientError {}

const REMEDIES: [RegExp, string][] = [
  [
    /Applying label "([\w-]+)": (-?\d+) is restricted/,
    'Give the bot the right "Label $1", with $2 in its range.',
  ],
  [
    /label "([\w-]+)"(?: is not a configured label|: \S+ is not a valid value)/,
    "Define $1 in Gerrit, or change the forge's `labels`.",
  ],
  [
    /(abandon|restore) not permitted/,
    'Give the bot the rights "Abandon" and "Push" on refs/for/refs/heads/*.',
  ],
  [/submit not permitted/, 'Give the bot the right "Submit".'],
  [
    /exceeds? (the )?(maximum|\d+ updates)|maximum (cumulative|number)/i,
    'The change has reached a size limit of the site. Abandon it, or raise the limit in gerrit.config.',
  ],
];

export function requestError(action: string, reason: string): GerritRequestError {
  const [next] = REMEDIES.flatMap(
    ([pattern, remedy]) => pattern.exec(reason)?.[0].replace(pattern, remedy) ?? [],
  );
  return new GerritRequestError(truncate(redact(`Gerrit refused to ${action}: ${reason.trim()}`), 2000), {
    next,
  });
}

/** Gives undefined where Gerrit says no. */
export async function unlessGerritRefuses<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (error instanceof GerritRequestError) return undefined;
    throw error;
  }
}

export function retryWhenBusy<T>(signal: AbortSignal, attempt: () => Promise<T>): Promise<T> {
  const shouldRetry = ({ error }: { error: Error }) => error instanceof BusyError;
  return pRetry(attempt, { shouldRetry, retries: 3, minTimeout: 250, factor: 3, randomize: true, signal });
}

/** Gives undefined for what is not JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** An account need not have a user name. Its full name would not do, since anybody can choose any. */
export function nameOf(
  account: { username?: string | undefined; email?: string | undefined } | undefined,
): string {
  return account?.username ?? account?.email ?? '(unnamed)';
}

export function parseChangeStatus(status: string): Change['status'] {
  return status === 'MERGED' ? 'merged' : status === 'ABANDONED' ? 'abandoned' : 'open';
}
