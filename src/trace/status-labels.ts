// How the things in a trace stand, in a word. The dashboard says the same.
import type { Component } from '../jobs/modules/state/records.js';
import type { PackageBuild } from '../jobs/packages/state/builds.js';
import type { Verdict } from '../jobs/recombine/state/records.js';

export type Tone = 'good' | 'bad' | 'wait' | 'idle';

/** A state in a word or two, and whether that is well. */
export type StatusLabel = readonly [tone: Tone, word: string];

export const VERDICT_LABELS: Record<Verdict, StatusLabel> = {
  pending: ['idle', 'waits for tests'],
  approved: ['good', 'approved'],
  failed: ['bad', 'failed'],
  vetoed: ['bad', 'vetoed'],
  held: ['wait', 'on hold'],
  draft: ['idle', 'draft'],
  unapproved: ['wait', 'waits for approval'],
  obstructed: ['bad', 'conflicts'],
};

export const BUILD_LABELS: Record<PackageBuild['status'] | 'NO_BUILD', StatusLabel> = {
  SUCCESS: ['good', 'built'],
  FAILED: ['bad', 'failed'],
  RETRY: ['wait', 'to be retried'],
  NO_BUILD: ['idle', 'not built'],
};

export const COMPONENT_LABELS: Record<Component['state'], StatusLabel> = {
  waiting: ['idle', 'waiting'],
  building: ['wait', 'building'],
  complete: ['good', 'complete'],
  failed: ['bad', 'failed'],
  canceled: ['idle', 'canceled'],
};

export const dateOf = (time: string | number): string =>
  `${new Date(time).toISOString().slice(0, 16).replace('T', ' ')} UTC`;
