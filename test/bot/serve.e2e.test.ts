import { expect, it, onTestFinished, vi } from 'vitest';
import { activeRuns } from '../../src/pipelines/state/runs.js';
import { Store } from '../../src/state/store.js';
import { flood, floodAndKill, serveForFlood } from '../support/flood.js';
import { tempFolder } from '../support/workspace.js';

it('loses no acknowledged webhook to kill -9', async () => {
  const { acknowledged, lost } = await floodAndKill(tempFolder(), 200);
  expect(acknowledged).toBeGreaterThanOrEqual(160);
  expect(lost).toBe(0);
});

it('merges a burst into one waiting run for each branch, and puts its own run back when it is stopped', async () => {
  const folder = tempFolder();
  const server = await serveForFlood(folder);
  const store = new Store({ baseDir: `${folder}/.ligase`, branch: 'state' });
  onTestFinished(() => server.stop().then(() => store.close()));
  const runs = async () =>
    (await (await store.view()).list(activeRuns)).map(({ branch, status }) => `${branch} ${status}`).sort();
  await flood(server.url, ['first']);
  await vi.waitFor(async () => expect(await runs()).toEqual(['first running']), 60_000);

  await flood(
    server.url,
    Array.from({ length: 100 }, (_, at) => (at % 2 ? 'odd' : 'even')),
  );
  const metrics = async () => (await fetch(`${server.url}/metrics`)).text();
  await vi.waitFor(async () => expect(await metrics()).toContain('ligase_events_waiting 0'), 60_000);
  expect((await server.stop()).status).toBe(0);
  expect(await runs()).toEqual(['even pending', 'first pending', 'odd pending']);
});
