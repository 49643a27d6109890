import { expect, it } from 'vitest';
import { parseConfig } from '../../../src/config/config.js';
import { DAY_MS } from '../../../src/host/time.js';
import {
  isAbandoned,
  isSurveyDue,
  needsPacking,
  planBackups,
  planState,
} from '../../../src/jobs/maintenance/plan.js';

const NOW = Date.parse('2030-01-31T00:00:00Z');
const settings = (text: string) => parseConfig(`maintenance: { ${text} }`, 'ligase.yaml').maintenance;

it('deletes no build and no backup by default', () => {
  expect(settings('')).toEqual({
    compactStateAfter: 50_000,
    expireLogsAfter: 90 * DAY_MS,
    expireCachesAfter: 30 * DAY_MS,
    purgeBuildsAfter: Infinity,
    deleteBackupsAfter: Infinity,
  });
});

it.each([
  ['purge-builds-after: 30', 'Give a number of days such as 30d, or never'],
  ['expire-logs-after: 2h', 'is too short'],
  ['compact-state-after: 0', 'is too few'],
  ['compact-state-after: 7d', 'Give a number of commits, or never'],
])('refuses %s', (text, message) => expect(() => settings(text)).toThrow(message));

it('surveys once in each period, and after the clock was set back', () => {
  expect(isSurveyDue('packing', undefined, NOW)).toBe(true);
  expect(isSurveyDue('packing', NOW - 60_000, NOW)).toBe(false);
  expect(isSurveyDue('packing', NOW - DAY_MS / 2, NOW)).toBe(true);
  expect(isSurveyDue('expiry', NOW - DAY_MS / 2, NOW)).toBe(false);
  expect(isSurveyDue('expiry', NOW + 400 * DAY_MS, NOW)).toBe(true);
});

it('packs above either limit', () => {
  expect(needsPacking({ looseObjects: 6700, packs: 50 })).toBe(false);
  expect(needsPacking({ looseObjects: 6701, packs: 0 })).toBe(true);
  expect(needsPacking({ looseObjects: 0, packs: 51 })).toBe(true);
});

it('compacts above the limit, and prunes two days later', () => {
  const compacted = (days: number) => ({ commits: 5, unpruned: { root: 'r', at: NOW - days * DAY_MS } });
  expect(planState({ commits: 50_000 }, settings(''), NOW)).toBeUndefined();
  expect(planState({ commits: 50_001 }, settings(''), NOW)).toEqual({ step: 'compact', keep: 100 });
  expect(planState({ commits: 1e9 }, settings('compact-state-after: never'), NOW)).toBeUndefined();
  expect(planState(compacted(1), settings(''), NOW)).toBeUndefined();
  expect(planState(compacted(3), settings(''), NOW)).toEqual({ step: 'prune', root: 'r' });
});

it("never takes a living process's scratch folder", () => {
  expect(isAbandoned('alive', 0, NOW)).toBe(false);
  expect(isAbandoned('dead', NOW, NOW)).toBe(true);
  expect(isAbandoned('unknown', NOW - 6 * DAY_MS, NOW)).toBe(false);
  expect(isAbandoned('unknown', NOW - 8 * DAY_MS, NOW)).toBe(true);
});

it('keeps a backup until all its patches have long been dealt with', () => {
  const closed = (day: string) => ({ how: 'dismissed' as const, at: `2030-01-${day}T00:00:00Z` });
  const backups = ['open', 'recent', 'settled', 'plain'].map((name) => ({ name, firstSeen: 0 }));
  const dropped = [
    { backup: 'open' },
    { backup: 'open', closed: closed('01') },
    { backup: 'recent', closed: closed('30') },
    { backup: 'recent', closed: closed('01') },
    { backup: 'settled', closed: closed('01') },
  ];
  const all = [...backups, { name: 'new', firstSeen: NOW }];
  expect(planBackups(all, dropped, NOW - 7 * DAY_MS)).toEqual(['settled', 'plain']);
});
