import { mkdirSync, readFileSync, readdirSync, renameSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadConfig } from '../../src/config/config.js';
import { pipelinesJob } from '../../src/pipelines/job.js';
import { cancelRun } from '../../src/pipelines/scheduling/finish.js';
import { initJenkins } from '../../src/setup/services.js';
import { LIGASE, run } from '../support/command.js';
import { writeFiles } from '../support/folders.js';
import { Fork } from '../support/fork.js';
import { TestRepo } from '../support/git.js';
import { variableWith } from '../support/github/fixture.js';
import { JENKINS_USER, Jenkins } from '../support/jenkins.js';
import { lacksTools } from '../support/needs.js';
import { contextIn, tempFolder } from '../support/workspace.js';
import { UNTESTED, definePipelines, eventually, readRuns, scheduling } from './scene.js';

const HINT = { event: 'review-closed', cause: 'a test' } as const;

function settings(folder: string, jenkins: Jenkins, token = JENKINS_USER.token) {
  return {
    state: { url: TestRepo.bare(join(folder, 'state.git')).path },
    pipelines: {
      runner: 'jenkins',
      'retry-delay': '10ms',
      'poll-interval': '400ms',
      attempts: 3,
      jenkins: { url: jenkins.url, 'token-env': variableWith(token), folder: 'our ci' },
      'hand-over': { rsync: join(folder, '.ligase/inbox') },
    },
  };
}

/** Runs one stage's shell line of a generated job in a new workspace. The Groovy around it is not run. */
async function agentFor(folder: string, pipeline: string) {
  await initJenkins(await loadConfig({ config: join(folder, 'ligase.yaml') }));
  const script = readFileSync(join(folder, `jenkins/ligase-${pipeline}.groovy`), 'utf8');
  writeFiles(folder, { 'bin/ligase': `#!/bin/sh\nexec ${process.execPath} ${LIGASE} "$@"\n` });
  let workspaces = 0;
  return async (stage: string, env: object, prepare?: (cwd: string) => void) => {
    const cwd = join(folder, `workspace-${++workspaces}`);
    writeFiles(cwd, { 'ligase.yaml': readFileSync(join(folder, 'ligase.yaml')) });
    for (const name of readdirSync(folder).filter((entry) => entry === 'pipelines'))
      symlinkSync(join(folder, name), join(cwd, name));
    prepare?.(cwd);
    const line = new RegExp(`'(ligase [^']* pipeline ${stage} [^']*)'`).exec(script)![1];
    const variables = { ...env, WORKSPACE_TMP: `${cwd}@tmp`, PATH: `${folder}/bin:${process.env.PATH}` };
    return { cwd, ...(await run('sh', ['-ec', line], { cwd, env: variables })) };
  };
}

describe.skipIf(lacksTools('rsync'))('Jenkins', () => {
  it("tests on agents, hands the results back by rsync, and takes from a task only that task's own", async () => {
    const jenkins = await Jenkins.start();
    const fork = await Fork.create();
    const tests = { unit: 'echo the unit log', lint: 'test ! -e UGLY' };
    const top = settings(fork.folder, jenkins);
    top.pipelines['poll-interval'] = '1m';
    fork.configure(UNTESTED, top);
    await fork.run();
    fork.configure({ 'test-commands': tests }, top);
    const good = fork.upstream.commit('Good', { NEWS: 'news' });
    fork.upstream.commit('Ugly', { UGLY: '' });
    await fork.poll();

    const agent = await agentFor(fork.folder, 'test-and-vote');
    writeFiles(fork.folder, { secret: "the bot's secret" });
    jenkins.jobs.set('our ci/ligase-test-and-vote', async ({ parameters }) => {
      const lines = (await agent('tasks', parameters)).stdout.trim().split('\n');
      const done = await Promise.all(
        lines.map((_line, at) => agent('task', { ...parameters, LIGASE_TASK: `${at}` })),
      );
      // The first task's code claims that the last passed, and passes a secret off as its log.
      const own = join(done[0].cwd, 'results');
      writeFiles(own, {
        'task-3/widget.xml': readFileSync(join(own, 'task-0/widget.xml')),
        'task-0/widget.log': null,
      });
      symlinkSync(join(fork.folder, 'secret'), join(own, 'task-0/widget.log'));
      const unstash = (cwd: string) => {
        mkdirSync(join(cwd, 'results'));
        done.forEach((task, at) => renameSync(join(task.cwd, 'results'), join(cwd, `results/task-${at}`)));
      };
      const { status } = await agent('finish', parameters, unstash);
      await scheduler.trigger([{ event: 'run-ended', cause: 'a test' }]);
      return status === 0;
    });
    const scheduler = await scheduling(fork.context);
    await scheduler.idle();

    expect(fork.head('main')).toBe(good);
    const [ugly] = await fork.records();
    expect(ugly).toMatchObject({
      verdict: 'failed',
      outcomes: [{ passed: true }, { test: 'lint', passed: false }],
    });
    expect(readFileSync(join(fork.context.config.baseDir, ugly.outcomes![0].log!), 'utf8')).toBe(
      'the unit log\n',
    );
    expect((await fork.landings()).at(-1)!.logs).toEqual([expect.stringContaining('/lint/')]);
    expect(await readRuns(fork.context, 'test-and-vote')).toMatchObject([
      { runner: 'jenkins', attempt: 1, url: `${jenkins.url}/job/our%20ci/job/ligase-test-and-vote/1/` },
    ]);
    expect(readdirSync(join(fork.folder, '.ligase/inbox'))).toEqual([]);
  });

  it('runs a pipeline and the one after it from a timed job, with no bot', async () => {
    const folder = tempFolder();
    definePipelines(folder, {
      mine: { timer: '1h', steps: [{ run: 'echo the first' }] },
      next: { after: ['mine'], steps: [{ run: 'echo the second' }] },
    });
    const context = contextIn(folder, { state: { url: TestRepo.bare(join(folder, 'state.git')).path } });
    const agent = await agentFor(folder, 'mine');
    expect(await agent('tick', { HOME: folder })).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/\nthe first\n[^]*\nthe second\n/),
    });
    expect(await readRuns(context)).toMatchObject([{ status: 'passed' }, { status: 'passed' }]);
  });

  async function ownPipeline(token?: string, more: object = {}) {
    const [jenkins, folder] = [await Jenkins.start(), tempFolder()];
    const mine = { runner: 'jenkins', events: [HINT.event], steps: [{ run: 'echo on an agent' }], ...more };
    definePipelines(folder, {
      mine,
      ...Object.fromEntries(
        readdirSync('pipelines').map((file) => [file.replace('.yaml', ''), { enabled: false }]),
      ),
    });
    const context = contextIn(folder, settings(folder, jenkins, token));
    return { jenkins, folder, context, scheduler: await scheduling(context) };
  }

  it('is polled again after a restart and after a lost agent, whose ticket has then expired', async () => {
    const { jenkins, folder, context, scheduler } = await ownPipeline();
    const agent = await agentFor(folder, 'mine');
    Object.assign(jenkins, { restarting: 1, forgetsItems: true });
    jenkins.jobs.set(
      'our ci/ligase-mine',
      async ({ number, parameters }) => number! > 1 && (await agent('finish', parameters)).status === 0,
    );
    await scheduler.trigger([HINT]);
    await scheduler.idle();
    expect(jenkins.builds.map(({ parameters }) => parameters)).toEqual([
      { LIGASE_TICKET: '1.2' },
      { LIGASE_TICKET: '1.3' },
    ]);
    expect(await readRuns(context)).toMatchObject([{ status: 'passed', summary: 'on an agent' }]);
    expect(readFileSync(join(folder, '.ligase/logs/pipelines/1.log'), 'utf8')).toMatch(
      /with 503[^]*\non an agent\n/,
    );
    expect(await agent('finish', { LIGASE_TICKET: '1.2' })).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('has expired'),
    });
  });

  it.each([true, false])('is told of a cancellation (in the queue: %s)', async (quiet) => {
    const { jenkins, context, scheduler } = await ownPipeline();
    jenkins.quiet = quiet;
    jenkins.jobs.set('our ci/ligase-mine', () => new Promise(() => {}));
    await scheduler.trigger([HINT]);
    await eventually(async () => expect((await readRuns(context))[0].handle).toBeDefined());
    await cancelRun(context, 1, 'Enough');
    expect(jenkins.builds).toMatchObject([quiet ? { cancelled: true } : { result: 'ABORTED' }]);
  });

  it('is given up on when it gives no result in time', async () => {
    const { jenkins, context, scheduler } = await ownPipeline(undefined, { timeout: '50ms' });
    jenkins.jobs.set('our ci/ligase-mine', () => new Promise(() => {}));
    await scheduler.trigger([HINT]);
    await scheduler.idle();
    expect(await readRuns(context)).toMatchObject([
      { status: 'failed', attempt: 3, summary: expect.stringContaining('no result within') },
    ]);
    expect(jenkins.builds.map(({ result }) => result)).toEqual(['ABORTED', 'ABORTED', 'ABORTED']);
  });

  it.each([
    [undefined, /has no job ligase-mine/],
    ['a wrong token', /with 401/],
  ])('names what is wrong with its set-up', async (token, message) => {
    const { context, scheduler } = await ownPipeline(token);
    await scheduler.trigger([HINT]);
    await scheduler.idle();
    expect(await readRuns(context)).toMatchObject([
      { status: 'failed', attempt: 1, summary: expect.stringMatching(message) },
    ]);
    expect(await pipelinesJob.diagnose(context)).toMatchObject([
      { level: 'ok' },
      { level: 'error', message: expect.stringMatching(message) },
      { level: 'ok' },
    ]);
  });
});
