import { describe, expect, it } from 'vitest';
import { type QueueEntry, planQueue } from '../../../src/jobs/recombine/planning/queue.js';

const ENTRIES: Record<string, QueueEntry> = {
  MISSING: { status: 'MISSING' },
  PRESENT: { status: 'PRESENT' },
  APPROVED: { status: 'APPROVED' },
  MERGED: { status: 'MERGED' },
  failed: { status: 'PRESENT', trouble: 'failed' },
  conflict: { status: 'PRESENT', trouble: 'obstructed' },
  vetoed: { status: 'PRESENT', barred: true },
  outdated: { status: 'MISSING', outdated: true },
  _: { status: 'MISSING' },
};

const plan = (list: string, policy = {}) =>
  planQueue(
    list.split(' ').map((name) => ENTRIES[name]),
    { window: 20, batch: 1, onFailure: 'hold', ...policy },
  );

describe("Gitnetics' ordering rules", () => {
  it.each([
    ['MERGED APPROVED PRESENT MISSING', 2],
    ['MERGED PRESENT APPROVED MISSING', 1],
    ['APPROVED APPROVED', 2],
    ['MISSING APPROVED PRESENT', 0],
    ['APPROVED failed APPROVED', 1],
    ['vetoed APPROVED', 0],
  ])('%s lands %i and wants all', (list, land) => {
    expect(plan(list)).toEqual({ land, wanted: list.split(' ').map((_, at) => at) });
  });

  it.each(['MISSING MERGED', 'PRESENT MERGED', 'APPROVED MERGED'])('%s is broken', (list) => {
    expect(plan(list)).toEqual({ broken: { unmerged: 0, merged: 1 }, land: 0, wanted: [] });
  });
});

it('opens no more than the window, and nothing past a conflict', () => {
  expect(plan('PRESENT _ _ _ _', { window: 3 }).wanted).toEqual([0, 1, 2]);
  expect(plan('PRESENT conflict _ _').wanted).toEqual([0, 1]);
});

describe('supersede', () => {
  const policy = { onFailure: 'supersede' };
  it.each([
    ['failed failed APPROVED failed', 3],
    ['failed PRESENT APPROVED', 0],
    ['failed vetoed APPROVED', 0],
    ['failed outdated APPROVED', 0],
    ['failed failed', 0],
  ])('%s lands %i', (list, land) => expect(plan(list, policy).land).toBe(land));

  it('looks past a window full of failures', () => {
    expect(plan('failed failed _ _ _', { ...policy, window: 2 }).wanted).toEqual([0, 1, 2, 3]);
  });
});

describe('batches', () => {
  const policy = { batch: 4 };
  it('wants every Nth commit and the last', () => {
    expect(plan('_ _ _ _ _ _ _ _ _ _', policy).wanted).toEqual([3, 7, 9]);
  });

  it('lands a whole batch, unless one of its commits is held or was outdated', () => {
    expect(plan('_ _ _ APPROVED _ PRESENT', policy).land).toBe(4);
    expect(plan('_ outdated _ APPROVED', policy).land).toBe(0);
  });

  it.each([
    ['_ _ _ failed', [1, 3]],
    ['_ failed _ failed', [0, 1, 3]],
    ['_ PRESENT _ failed', [1, 3]],
    ['failed _ failed', [0, 2]],
    ['_ _ _ conflict _', [1, 3]],
  ])('bisects %s', (list, wanted) => expect(plan(list, policy).wanted).toEqual(wanted));
});
