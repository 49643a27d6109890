import { expect, it } from 'vitest';
import {
  hasSettled,
  mayStart,
  nextRequests,
  nextRetry,
  nextStateOf,
  requestToRunFor,
} from '../../../src/jobs/repos/plan.js';

const settings = { capacity: 2, retryDelay: 100 };
const changedAt = new Date(1000).toISOString();
const request = (id: number, more = {}) => ({
  id,
  tag: `tag${id}`,
  minEvent: 1,
  options: {},
  failures: 0,
  changedAt,
  ...more,
});
const queueOf = (waiting, running = [], time = 1000) => ({ waiting, running, event: 9, time });
const nextIds = (queue) => nextRequests(queue, settings, 10).map(({ id }) => id);

it('makes no repo that one which is running or ahead in the queue will satisfy', () => {
  const running = request(1, { tag: 'a', task: { event: 5 } });
  const waiting = [
    { minEvent: 5 },
    { minEvent: 6 },
    { minEvent: 7 },
    { options: { src: true } },
    { atEvent: 4 },
  ].map((more, at) => request(at + 2, { tag: 'a', ...more }));
  expect(nextIds(queueOf(waiting, [running]))).toEqual([3, 5, 6]);
});

it('doubles the pause after each failure, and lets others pass meanwhile', () => {
  const waiting = [request(1, { failures: 2 }), request(2, { failures: 1 }), request(3)];
  expect([1099, 1100, 1200].map((time) => nextIds(queueOf(waiting, [], time)))).toEqual([
    [3],
    [2, 3],
    [1, 2, 3],
  ]);
  expect(nextRetry(queueOf(waiting), settings).id).toBe(2);
});

it('starts a request only while there is room', () => {
  const [one, two, three] = [1, 2, 3].map((id) => request(id));
  expect(mayStart(queueOf([two, three], [one]), settings, three)).toBe(true);
  expect(mayStart(queueOf([three], [one, two]), settings, three)).toBe(false);
});

it('has a caller run its own request when its turn has come, and until then the first in line', () => {
  const [one, two, three] = [1, 2, 3].map((id) => request(id));
  expect(requestToRunFor(queueOf([one, two, three]), settings, 2)).toBe(two);
  expect(requestToRunFor(queueOf([one, two, three]), settings, 3)).toBe(one);
  expect(requestToRunFor(queueOf([three], [one, two]), settings, 3)).toBeUndefined();
  expect(requestToRunFor(queueOf([two], [one]), settings, 1)).toBeUndefined();
});

it('waits for an auto tag to fall quiet, but not beyond the lag', () => {
  const settled = (changedAt, staleSince) =>
    hasSettled({ changedAt, staleSince }, { autoQuiet: 10, autoLag: 50 }, 100);
  expect([settled(91, 51), settled(90, 90), settled(99, 50)]).toEqual([false, true, true]);
});

it("counts a repo's lifetime from the later of its making and its tag's change", () => {
  const next = (state, endedAt, now) =>
    nextStateOf({ state, changedAt }, endedAt, now, { expireAfter: 10, deleteAfter: 20 });
  expect([next('READY', 0, 1010), next('READY', 1005, 1010)]).toEqual(['EXPIRED', undefined]);
  expect([next('EXPIRED', 0, 1019), next('PROBLEM', 0, 1020), next('INIT', 0, 9999)]).toEqual([
    undefined,
    'DELETED',
    undefined,
  ]);
});
