import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { buildDays, builds } from '../../src/jobs/packages/state/builds.js';
import { packageStatuses } from '../../src/jobs/packages/state/package-status.js';
import { hold } from '../../src/jobs/recombine/maintainer-commands.js';
import { renameProject } from '../../src/setup/projects/rename.js';
import { Fork } from '../support/fork.js';
import { ligaseHere } from '../support/in-process.js';

function editName({ folder }: Fork, from: string, to: string): void {
  const file = join(folder, 'ligase.yaml');
  writeFileSync(file, readFileSync(file, 'utf8').replace(`  ${from}:`, `  ${to}:`));
}

it('keeps a hold and its vote through a rename, before or after the file is edited', async () => {
  const fork = await Fork.started();
  const ligase = (...args: string[]) => ligaseHere(args, { cwd: fork.folder });
  const start = fork.head('main');
  const id = fork.upstream.commit('Risky', { 'c.txt': 'c' });
  await fork.poll();
  await hold(fork.context, { id, by: 'jo' });
  await fork.run();
  const tested = fork.passedTrees();

  editName(fork, 'widget', 'gadget');
  expect((await ligase('run')).stdout).toContain('`ligase project rename widget gadget`');
  expect(await ligase('project', 'rename', 'widget', 'gadget')).toMatchObject({ status: 0 });
  expect((await ligase('project', 'rename', 'gadget', 'gizmo')).stdout).toContain('Change gadget to gizmo');
  expect((await ligase('run')).stdout).toContain('the project gizmo of this state');

  // As a kill after the transaction leaves it.
  const logs = join(fork.context.config.baseDir, 'logs/tests');
  renameSync(join(logs, 'gizmo'), join(logs, 'gadget'));
  expect((await ligase('project', 'rename', 'gadget', 'gizmo', '--json')).json()).toMatchObject({
    moved: false,
  });
  editName(fork, 'gadget', 'gizmo');
  const [{ lastLanding, problems }] = (await ligase('run', '--json')).json().branches;
  expect(problems).toMatchObject([{ message: expect.stringContaining('"Risky" is on hold') }]);
  expect(existsSync(join(fork.context.config.baseDir, lastLanding.logs[0]))).toBe(true);
  expect(fork.head('main')).toBe(start);
  expect(fork.replica.show('refs/ligase/owner', 'owner.json')).toContain('"gizmo"');

  await ligase('unhold', id);
  await ligase('run');
  expect([fork.head('main'), fork.passedTrees()]).toEqual([id, tested]);
});

it('renames a package that has no name of its own, and refuses to overwrite another', async () => {
  const fork = await Fork.started();
  fork.configure({ package: { distgit: fork.upstream.path } });
  const { store } = fork.context;
  const revision = { url: 'u', branch: 'main', commit: fork.head('main'), time: 0, subject: 'widget' };
  await store.transact('Build', async (transaction) => {
    for (const name of ['widget', 'taken'])
      await transaction.put(packageStatuses, [name], { name, project: name, attempts: 1 });
    await transaction.put(buildDays, ['1970', '1970-01-01'], {
      tallies: [{ package: 'widget', succeeded: 1, failed: 0 }],
    });
    await transaction.put(builds, ['0', '1'], {
      id: 1,
      package: 'widget',
      project: 'widget',
      source: revision,
      distgit: revision,
      run: 'r',
      status: 'SUCCESS',
      retries: 0,
      notes: 'OK',
      time: 0,
      dir: 'd',
      rpms: [],
      repo: true,
      consistent: true,
      purged: false,
    });
  });
  await expect(renameProject(fork.context, 'widget', 'taken')).rejects.toThrow('taken has state of its own');
  await expect(renameProject(fork.context, 'widgte', 'widget')).rejects.toThrow('no project "widgte"');
  await expect(renameProject(fork.context, 'widget', '../x')).rejects.toThrow("not a project's name");

  await renameProject(fork.context, 'widget', 'gadget');
  const view = await store.view();
  expect(await view.list(packageStatuses)).toMatchObject([
    { name: 'gadget', project: 'gadget' },
    { name: 'taken' },
  ]);
  expect(await view.list(builds)).toMatchObject([{ package: 'gadget', project: 'gadget', source: revision }]);
  expect(await view.list(buildDays)).toMatchObject([{ tallies: [{ package: 'gadget' }] }]);
});
