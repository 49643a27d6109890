import { describe, expect, it } from 'vitest';
import { loadPipelines } from '../../src/pipelines/load.js';
import { poolsOf, requestsFor, retryDelay, unblocked } from '../../src/pipelines/plan.js';
import { queueRuns } from '../../src/pipelines/state/queue.js';
import { startable } from '../../src/work/schedule.js';
import { contextIn, tempFolder } from '../support/workspace.js';
import { readRuns } from './scene.js';

const moved = (project?: string, branch?: string, cause = 'a push') =>
  ({ event: 'original-moved', project, branch, cause }) as const;

async function setUp() {
  const context = contextIn(tempFolder());
  const pipelines = await loadPipelines(context.config);
  return { context, pipelines, trigger: (...hints) => queueRuns(context, requestsFor(pipelines, hints)) };
}

describe('the queue', () => {
  it('makes one run for each branch of a burst, in one commit', async () => {
    const { context, trigger } = await setUp();
    await trigger(
      ...Array.from({ length: 500 }, (_, at) => moved('widget', `b${at % 2}`, `push ${at}\n\x1b[2J`)),
    );
    expect(await (await context.store.branch()).repository.listCommits(['state'])).toHaveLength(1);
    await trigger(moved('widget', 'b0'));
    expect(await readRuns(context)).toMatchObject([
      {
        branch: 'b0',
        status: 'pending',
        requests: 2,
        causes: ['push 0', 'push 2', 'push 4', 'push 6', 'push 8'],
      },
      { branch: 'b1', status: 'pending', requests: 1 },
    ]);
  });

  it('cancels the pending runs that a wider one covers', async () => {
    const { context, trigger } = await setUp();
    await trigger(moved('widget', 'main'), moved('gadget', 'main'));
    await trigger(moved('widget', 'stable'), moved('widget'));
    expect(await readRuns(context)).toMatchObject([
      { status: 'cancelled', summary: 'Superseded by run 3' },
      { project: 'gadget', status: 'pending' },
      { project: 'widget', status: 'pending' },
    ]);
  });

  it.each(['a,b', '--config=x', 'x'.repeat(300)])(
    'widens a run to its project for the branch %s',
    async (branch) => {
      const [run] = await (await setUp()).trigger(moved('widget', branch));
      expect([run.project, run.branch]).toEqual(['widget', undefined]);
    },
  );
});

describe('what starts', () => {
  async function started(workers: number, ...lines: string[]) {
    const pipelines = new Map((await setUp()).pipelines.map((pipeline) => [pipeline.name, pipeline]));
    const runs = lines.map((line, id) => {
      const [status, pipeline, project, branch] = line.split(' ');
      const notBefore = status === 'resting' ? new Date(2000).toISOString() : undefined;
      return { id, pipeline, project, branch, notBefore, status: notBefore ? 'pending' : status } as never;
    });
    const itemOf = (run) => ({ key: run.id, pools: poolsOf(pipelines.get(run.pipeline), workers) });
    const here = runs.filter(({ status }) => status === 'running').map(itemOf);
    const ready = unblocked(pipelines, runs, 1000).filter(({ notBefore }) => !notBefore);
    return startable(ready.map(itemOf), here, () => false).map(({ key }) => key);
  }

  it('is bounded, and leaves a worker for short runs', async () => {
    const tests = ['a', 'b', 'c'].map((project) => `pending test-and-vote ${project}`);
    expect(await started(3, ...tests, 'pending poll-comments a', 'pending poll-comments b')).toEqual([
      0, 1, 3,
    ]);
    expect(await started(1, ...tests)).toEqual([0]);
  });

  it('lets the runs of a concurrent pipeline work side by side', async () => {
    const runs = [
      'running build-packages',
      'pending build-packages',
      'running cleanup a',
      'pending cleanup a',
    ];
    expect(await started(9, ...runs)).toEqual([1]);
  });

  it('keeps runs with one lock apart, and lets none overtake a wider one', async () => {
    const runs = [
      'running poll-original a main',
      'pending merge-recombinations a',
      'pending poll-replica a stable',
    ];
    expect(await started(9, ...runs, 'pending poll-replica b', 'resting cleanup a')).toEqual([3]);
  });
});

it('doubles the pause between attempts, and then gives up', async () => {
  const { pipelines } = (await setUp()).context.config;
  expect([1, 2, 3, 4].map((attempt) => retryDelay(pipelines, attempt))).toEqual([
    30_000,
    60_000,
    120_000,
    undefined,
  ]);
});
