import { execFileSync } from 'node:child_process';
import { renameSync, rmSync } from 'node:fs';
import { expect } from 'vitest';

/** What a job's doctor reports after `damage`, which is then undone in the state and in the repos folder. */
export async function reportAfter(context, job, damage): Promise<string> {
  const { store, config } = context;
  const branch = await store.branch();
  const sound = await branch.head();
  const spare = `${config.reposDir}.spare`;
  execFileSync('cp', ['-a', config.reposDir, spare]);
  await store.transact('Damage', async (transaction) => damage(transaction));
  const damaged = await branch.head();
  const found = (await job.diagnose(context)).filter(({ level }) => level !== 'ok');
  expect(await branch.head()).toBe(damaged);
  for (const { next } of found) expect(next).toBeTruthy();

  if (damaged !== sound) await branch.move(damaged, sound);
  rmSync(config.reposDir, { recursive: true, force: true });
  renameSync(spare, config.reposDir);
  return found.map(({ level, message }) => `${level}: ${message}`).join('\n');
}
