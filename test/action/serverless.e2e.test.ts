import { expect, it } from 'vitest';
import { Fork } from '../support/fork.js';
import { type GithubReplica, githubReplica } from '../support/github/fixture.js';
import { WorkflowRunner } from '../support/workflows.js';
import { publishSetUp } from '../pipelines/scene.js';

it('keeps a fork up on GitHub with no server', { timeout: 900_000 }, async () => {
  const fork = await Fork.create({}, (folder) => githubReplica(folder, 'workflow'));
  const { server, hosted, replica, people } = fork.forge as GithubReplica;
  const ops = server.createRepository('downstream/ops');
  ops.private = hosted.private = true;
  const forges = { hub: { type: 'github', url: server.url, 'write-interval': 0 } };
  const project = { original: { url: fork.upstream.path, 'watch-branches': ['main'] }, replica };
  const unit = `test -z "$GITHUB_TOKEN$INPUT_TOKEN" && ! git grep BROKEN`;
  await publishSetUp(fork.folder, ops, {
    forges,
    state: { url: ops.url },
    projects: { widget: { ...project, 'test-commands': { unit } } },
  });
  const runner = new WorkflowRunner(server, ops);
  async function happen(event: string, payload: object) {
    await runner.run('ligase.yaml', event, payload);
    await server.actions.idle();
  }
  const tick = () => happen('schedule', { schedule: runner.read('ligase.yaml').on.schedule.at(-1).cron });
  const logs = () => runner.jobs.map(({ log }) => log).join('\n');

  // The replica starts one commit behind, so its own tree and that commit's are tested side by side.
  fork.upstream.git('push', '--quiet', hosted.git.path, 'main', 'main:main-patches');
  const start = fork.upstream.git('rev-parse', 'main');
  const broken = fork.upstream.commit('Broken', { NEWS: 'BROKEN' });
  await tick();
  expect(hosted.git.heads(), logs()).toMatchObject({ main: start, 'main-tag': start });
  expect(
    runner.jobs
      .filter(({ job }) => job === 'task')
      .map(({ succeeded }) => succeeded)
      .sort(),
  ).toEqual([false, true]);
  expect(logs()).toContain('NEWS:BROKEN');

  const [state, dispatched] = [ops.git.heads()['state'], server.actions.runs.length];
  await tick();
  expect([ops.git.heads()['state'], server.actions.runs.length]).toEqual([state, dispatched]);

  const pull = hosted.pulls.find(({ state }) => state === 'open')!;
  await people!.comment(
    `${pull.number}`,
    'maintainer',
    `/ligase override ${pull.head.sha} the word is harmless`,
  );
  const issue = { number: pull.number, pull_request: {} };
  await happen('issue_comment', {
    action: 'created',
    issue,
    repository: { full_name: hosted.name, default_branch: 'main' },
  });
  expect(hosted.git.heads(), logs()).toMatchObject({ main: broken, 'main-tag': broken });

  for (const { permissions } of runner.jobs.filter(({ job }) => job === 'task'))
    expect(permissions).toEqual({ contents: 'read' });
});
