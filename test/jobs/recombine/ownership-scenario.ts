import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { openContext } from '../../../src/context.js';
import { cleanup } from '../../../src/jobs/recombine/cleanup.js';
import { recombinationJob } from '../../../src/jobs/recombine/job.js';
import { takeOver } from '../../../src/setup/projects/take-over.js';
import type { ForgeFixture } from '../../support/forge-fixture.js';
import { Fork } from '../../support/fork.js';
import { runJob } from '../../support/jobs.js';

/** The fork's configuration with an empty state. */
export function secondState({ context, folder }: Fork, name = 'second') {
  const second = openContext({ ...context.config, baseDir: join(folder, name) }, context.log);
  onTestFinished(() => second.store.close());
  return second;
}

export const stopped = (cause: string) => [
  { message: expect.stringContaining(cause), next: expect.stringContaining('`ligase project take-over ') },
];

/** `ref` is where that forge takes the mark. */
export function ownershipScenario(fixture: ForgeFixture, ref: string): void {
  it('stops a second state, by the mark or without it, until that takes over', async () => {
    const fork = await Fork.movedTo(fixture);
    fork.upstream.commit('Open', { 'c.txt': 'c' });
    await fork.poll();
    expect(fork.replica.git('for-each-ref', '--format=%(refname)', '**/*owner')).toBe(ref);
    const second = secondState(fork);
    const before = fork.replica.git('for-each-ref');
    expect(await runJob(recombinationJob, second)).toMatchObject(stopped('widget of another state'));
    expect((await cleanup(second, {})).problems).toMatchObject(stopped('widget of another state'));
    expect(fork.replica.git('for-each-ref')).toBe(before);

    fork.replica.git('update-ref', '-d', ref);
    expect(await runJob(recombinationJob, second)).toMatchObject(stopped('by Ligase with another state'));

    await takeOver(second, 'widget');
    expect(await runJob(recombinationJob, second)).toEqual([]);
    fork.expectShipped(fork.upstream.git('rev-parse', 'main'));
    expect(await fork.run()).toMatchObject(stopped('widget of another state'));
  });
}
