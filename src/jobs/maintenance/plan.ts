// What maintenance is due. Nothing here does I/O.
import type { MaintenanceConfig } from '../../config/sections/maintenance.js';
import { DAY_MS, HOUR_MS } from '../../host/time.js';
import type { DroppedPatch } from '../recombine/state/records.js';

/** How often each part looks for work, unless it is asked to. */
const SURVEY_EVERY_MS = { packing: HOUR_MS, expiry: DAY_MS, deletion: DAY_MS };
export type Survey = keyof typeof SURVEY_EVERY_MS;
export const SURVEYS = Object.keys(SURVEY_EVERY_MS) as Survey[];

/** The limits of `git gc --auto`. */
const MAX_LOOSE_OBJECTS = 6700;
const MAX_PACKS = 50;
const MAX_RECENT_COMMITS = 100;
/** Long enough for every process to have left the commits from before a compaction. */
const PRUNE_AFTER_MS = 2 * DAY_MS;
/** For a scratch folder of which this host cannot tell whether its process lives. */
const ABANDONED_AFTER_MS = 7 * DAY_MS;

/** A time in the future shows that the clock was set back. */
export function isSurveyDue(survey: Survey, lastAt: number | undefined, now: number): boolean {
  return lastAt === undefined || Math.abs(now - lastAt) >= SURVEY_EVERY_MS[survey];
}

export interface ObjectCounts {
  looseObjects: number;
  packs: number;
}

export function needsPacking({ looseObjects, packs }: ObjectCounts): boolean {
  return looseObjects > MAX_LOOSE_OBJECTS || packs > MAX_PACKS;
}

/** The state's history, as far as this machine has it. */
export interface StateHistory {
  commits: number;
  /** The compaction that it starts with, unless this machine has freed what that dropped. */
  unpruned?: { root: string; at: number } | undefined;
}

export type StateStep = { step: 'compact'; keep: number } | { step: 'prune'; root: string };

export function planState(
  { commits, unpruned }: StateHistory,
  { compactStateAfter: limit }: Pick<MaintenanceConfig, 'compactStateAfter'>,
  now: number,
): StateStep | undefined {
  if (commits > limit) return { step: 'compact', keep: Math.min(MAX_RECENT_COMMITS, Math.floor(limit / 2)) };
  return unpruned && now - unpruned.at > PRUNE_AFTER_MS ? { step: 'prune', root: unpruned.root } : undefined;
}

export function isAbandoned(owner: 'alive' | 'dead' | 'unknown', changedAt: number, now: number): boolean {
  return owner === 'dead' || (owner === 'unknown' && now - changedAt > ABANDONED_AFTER_MS);
}

export interface BackupFacts {
  name: string;
  /** When this machine first saw the branch. Git does not say when one was made. */
  firstSeen: number;
}

/**
 * The backups that nothing has needed since `before`. A patch needs its backup until it is restored or dismissed.
 * So does an absorbed one, in case upstream takes it out again.
 */
export function planBackups(
  backups: readonly BackupFacts[],
  dropped: readonly Pick<DroppedPatch, 'backup' | 'closed'>[],
  before: number,
): string[] {
  const neededUntil = new Map<string, number>();
  for (const { backup, closed } of dropped)
    neededUntil.set(
      backup,
      Math.max(neededUntil.get(backup) ?? 0, closed ? Date.parse(closed.at) : Infinity),
    );
  return backups
    .filter(({ name, firstSeen }) => (neededUntil.get(name) ?? firstSeen) < before)
    .map(({ name }) => name);
}
