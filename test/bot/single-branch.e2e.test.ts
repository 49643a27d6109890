import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it, onTestFailed, onTestFinished } from 'vitest';
import { runJobs } from '../../src/pipelines/run-jobs.js';
import { activeRuns } from '../../src/pipelines/state/runs.js';
import { traceLines } from '../../src/trace/lines.js';
import { findTraces } from '../../src/trace/trace.js';
import { eventually } from '../pipelines/scene.js';
import { serve } from '../support/command.js';
import { specOf } from '../support/distribution.js';
import { TestRepo } from '../support/git.js';
import { type GithubReplica, WEBHOOK_SECRET, githubAppFixture } from '../support/github/fixture.js';
import { lacksTools } from '../support/needs.js';
import { adoptedFork, existingFork, expectCaughtUp } from '../support/single-branch-fork.js';
import { proposeToMain, pushToMain } from '../support/single-branch-fork.js';

it("acts on upstream's tag, and on a pull request and a push to the one branch, and then rests", async () => {
  const fork = await adoptedFork(githubAppFixture);
  const { server: github } = fork.forge as GithubReplica;
  const original = github.createRepository('up/widget');
  const publish = () => {
    fork.upstream.git('push', '--quiet', '--tags', original.git.path, 'main');
    github.sync();
  };
  fork.upstream.git('tag', 'v1');
  fork.upstream.commit('Upstream', { 'c.txt': 'c' });
  publish();
  fork.configure({
    original: { location: 'hub', name: 'up/widget', 'watch-branches': ['main'], 'watch-tags': ['v*'] },
  });
  const bot = await serve([], { cwd: fork.folder });
  onTestFinished(async () => void (await bot.stop()));
  onTestFailed(() => console.error(bot.output.stderr));
  github.webhooks.listen(`${bot.url}/webhooks/hub`, WEBHOOK_SECRET);
  const restsAfter = (landings: number) =>
    eventually(async () => {
      await github.webhooks.sent();
      expect(await fork.landings()).toHaveLength(landings);
      expect(await (await fork.context.store.view()).list(activeRuns)).toEqual([]);
    });

  await restsAfter(1);
  fork.upstream.git('tag', 'v2');
  publish();
  await restsAfter(2);
  const id = await proposeToMain(fork, 'gift', { 'gift.txt': 'gift' }, 'stranger');
  await fork.forge.people.approve(id, 'maintainer');
  await restsAfter(3);
  const pushed = await pushToMain(fork, 'Direct', { 'ours.txt': 'ours' });
  github.sync();
  await restsAfter(4);
  await expectCaughtUp(fork, pushed);
  expect(await fork.forge.state(id)).toBe('merged');
});

it.skipIf(lacksTools('rpmbuild'))(
  'builds what landed on the one branch, and traces it both ways',
  async () => {
    const fork = await existingFork(githubAppFixture);
    const distgit = TestRepo.create(join(fork.folder, 'distgit'));
    distgit.commit('Package it', { 'widget.spec': specOf('widget', { build: 'head -1 a.txt >> message' }) });
    fork.configure({
      package: { distgit: distgit.path },
      'conflict-rules': [{ paths: ['a.txt'], take: 'ours' }],
    });
    const commit = fork.upstream.commit('Greet', { message: 'hello\n', 'a.txt': 'theirs\n' });
    const { context } = fork;
    expect(await runJobs(context)).toEqual([]);

    const [trace] = await findTraces(context, commit);
    const rpm = join(
      context.config.baseDir,
      trace.rpms.find((file) => file.endsWith('.noarch.rpm')),
    );
    const unpack = 'rpm2archive - < "$0" | tar -xzO ./usr/share/widget/message';
    expect(execFileSync('sh', ['-c', unpack, rpm], { encoding: 'utf8' })).toBe('hello\nours\n');
    expect(await findTraces(context, rpm)).toMatchObject([
      { commit, landing: { commit: fork.head('main') } },
    ]);
    expect(traceLines(context.config, trace).join('\n')).toMatch(
      /moved main to \w+, on .*\n +Settled a\.txt.*take: ours/,
    );
    expect(await fork.forge.people.botText(trace.landing.review.id)).toContain(trace.nvr);
  },
);
