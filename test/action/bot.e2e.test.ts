import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { runJobs } from '../../src/pipelines/run-jobs.js';
import { GREETER, GREETER_SPEC, GREETER_TEST } from '../../src/setup/demo-sources.js';
import { UNTESTED, eventually, publishSetUp, readRuns } from '../pipelines/scene.js';
import { ligase, serve } from '../support/command.js';
import { Dnf } from '../support/dnf.js';
import { Fork } from '../support/fork.js';
import { TestRepo } from '../support/git.js';
import { APP } from '../support/github/accounts.js';
import { type GithubReplica, WEBHOOK_SECRET, githubAppFixture } from '../support/github/fixture.js';
import { lacksTools } from '../support/needs.js';
import { freePorts } from '../support/ports.js';
import { WorkflowRunner } from '../support/workflows.js';

const UPLOAD_TOKEN = 'the-token-for-uploads';

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c', 'dnf'))(
  'the bot, with GitHub Actions as its runner',
  () => {
    it('takes a pull request to an installed RPM with no command typed', { timeout: 900_000 }, async () => {
      const fork = await Fork.create({}, githubAppFixture);
      const { server, forges, replica } = fork.forge as GithubReplica;
      fork.upstream.commit('Greet', { greeter: GREETER('Hello', 'Bye'), 'test.sh': GREETER_TEST });
      const distgit = TestRepo.create(join(fork.folder, 'distgit'));
      distgit.commit('Spec', { 'greeter.spec': GREETER_SPEC });
      const hostedOps = server.createRepository('downstream/ops');
      const state = { url: hostedOps.git.path };
      const packaged = { package: { name: 'greeter', distgit: distgit.path } };
      fork.configure({ ...UNTESTED, ...packaged }, { state, 'base-dir': 'ops/.ligase' });
      expect(await runJobs(fork.context)).toEqual([]);
      const { context } = fork;
      const [port] = await freePorts(1);
      const url = `http://127.0.0.1:${port}`;
      // The App's key is a file that only the bot has.
      const key = join(fork.folder, 'ops/.ligase/app.pem');
      writeFileSync(key, APP.privateKey);
      const hub = { ...forges.hub, 'private-key-env': undefined, 'private-key-file': '.ligase/app.pem' };
      const ops = await publishSetUp(fork.folder, hostedOps, {
        forges: { hub },
        server: { url },
        baseurl: `${url}/repos`,
        state,
        pipelines: {
          runner: 'github',
          github: { name: hostedOps.name },
          'retry-delay': '10ms',
          'hand-over': { 'token-env': 'UPLOAD_TOKEN' },
        },
        projects: {
          widget: {
            original: { url: fork.upstream.path, 'watch-branches': ['main'] },
            replica,
            'test-commands': { unit: 'sh test.sh; echo tested there' },
            ...packaged,
          },
        },
      });
      const runner = new WorkflowRunner(server, hostedOps, { UPLOAD_TOKEN });
      // An older server does not say which run a dispatch has started.
      server.actions.returnsRunDetails = false;
      const bot = await serve(['--port', `${port}`], { cwd: ops.path, env: { UPLOAD_TOKEN } });
      onTestFinished(async ({ task }) => {
        const { stderr } = await bot.stop();
        if (task.result?.state === 'fail') console.error(stderr, ...runner.jobs.map(({ log }) => log));
      });
      const manifest = JSON.parse(readFileSync(join(ops.path, '.github/ligase-app.json'), 'utf8'));
      for (const name of Object.keys(server.accounts.appPermissions))
        server.accounts.appPermissions[name] = manifest.default_permissions[name];
      server.webhooks.listen(manifest.hook_attributes.url, WEBHOOK_SECRET);
      const doctor = await ligase(['doctor'], { cwd: ops.path, env: { UPLOAD_TOKEN } });
      expect(doctor).toMatchObject({ status: 0, stdout: expect.stringContaining('is set up on github') });
      const statuses = async (pipeline: string) =>
        (await readRuns(context, pipeline))
          .filter(({ runner }) => runner === 'github')
          .map(({ status }) => status);

      // The machine of the test is lost, so the run is dispatched a second time.
      runner.lose = 'plan';
      const id = await fork.propose('Ours', { greeter: GREETER('Hello', 'Our patch') });
      await eventually(() => expect(runner.jobs).not.toEqual([]));
      server.actions.returnsRunDetails = true;
      await eventually(() => expect(runner.jobs.filter(({ job }) => job === 'finish')).toHaveLength(3));
      await eventually(async () => expect(await statuses('build-packages')).toEqual(['passed']));
      const tests = (await readRuns(context, 'test-and-vote')).filter(({ runner }) => runner === 'github');
      expect(tests).toMatchObject([{ status: 'passed', attempt: 2 }]);
      expect(await fork.forge.state(id)).toBe('merged');
      const [log] = (await fork.landings()).at(-1)!.logs;
      expect(await (await fetch(`${url}/${log}`)).text()).toContain('tested there');
      const dnf = new Dnf(join(fork.folder, 'dnf'), join(ops.path, '.ligase/repos/current'));
      await dnf.install('greeter');
      expect(dnf.read('usr/bin/greeter')).toBe(GREETER('Hello', 'Our patch'));

      for (const { job, permissions, secrets } of runner.jobs)
        expect({ permissions, secrets }).toEqual({
          permissions: { contents: 'read' },
          secrets: job === 'finish' ? ['UPLOAD_TOKEN'] : [],
        });
      expect(
        server.webhooks.deliveries.filter(
          ({ status }) => status !== undefined && (status < 200 || status > 299),
        ),
      ).toEqual([]);
    });
  },
);
