import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { globSync } from 'tinyglobby';
import { describe, expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { JOB_BUILDER, actionlint } from '../../scripts/needs/pipelines.js';
import { ligase, run } from '../support/command.js';
import { type Files, writeFiles } from '../support/folders.js';
import { TestRepo } from '../support/git.js';
import { ligaseHere } from '../support/in-process.js';
import { lacks, pythonTool } from '../support/needs.js';
import { tempFolder } from '../support/workspace.js';

const state = { url: 'https://github.com/down/ops.git' };
const SERVERLESS = { state, forges: { hub: { type: 'github' } } };
const BOT = {
  state,
  server: { url: 'https://ligase.example.org' },
  forges: {
    hub: { type: 'github', 'app-id': 1, 'webhook-secret-env': 'HOOK_SECRET' },
    review: {
      type: 'gerrit',
      url: 'https://review.example.org',
      username: 'bot',
      'password-env': 'GERRIT_PASSWORD',
    },
  },
  pipelines: {
    runner: 'github',
    'hand-over': { 'token-env': 'UPLOAD_TOKEN' },
    github: { container: 'fedora:43', setup: 'dnf install -y git-core rpm-build', environment: 'ligase' },
  },
};

async function generate(flag: string, config: object, files: Files = {}) {
  const { path: cwd } = TestRepo.create(tempFolder());
  writeFiles(cwd, { 'ligase.yaml': stringify(config), ...files });
  const result = await ligaseHere(['init', flag], { cwd });
  expect(result.status, result.stderr).toBe(0);
  return { cwd, ...result, read: (path: string) => readFileSync(join(cwd, path), 'utf8') };
}

describe.skipIf(lacks('actionlint', existsSync(actionlint)))('init --github', () => {
  async function lint(cwd: string) {
    const files = globSync('.github/workflows/*', { cwd, dot: true });
    expect(await run(actionlint, files, { cwd })).toMatchObject({ status: 0, stdout: '' });
    return files.map((file) => file.split('/').at(-1)).sort();
  }
  /** The Action is local, so that actionlint checks the inputs and outputs that are used against action.yml. */
  const local = (config) => ({
    ...config,
    pipelines: { ...config.pipelines, github: { ...config.pipelines?.github, action: './action' } },
  });
  const ACTION = { 'action/action.yml': readFileSync('action.yml'), 'action/scripts/action.js': '' };

  it("passes actionlint on this project's own workflows", async () => {
    expect(await lint('.')).toEqual(['ci.yaml', 'release.yaml']);
  });

  it('writes workflows that take the place of a bot', async () => {
    const { cwd, read } = await generate('--github', local(SERVERLESS), ACTION);
    expect(await lint(cwd)).toEqual(['ligase-test-and-vote.yaml', 'ligase.yaml']);
    expect(parse(read('.github/workflows/ligase.yaml')).on.schedule).toEqual([
      { cron: '17 3 * * *' },
      { cron: '3-59/10 * * * *' },
    ]);
    expect(JSON.parse(read('.github/ligase-app.json'))).toMatchObject({ default_events: [] });
  });

  it('starts on pull requests onto the one branch of a project that has no other', async () => {
    const filter = async (layout: string, branches?: string[]) => {
      const original = { url: 'https://github.com/up/widget', 'watch-branches': branches };
      const projects = { widget: { original, replica: { location: 'hub', name: 'down/widget', layout } } };
      const { cwd, read } = await generate('--github', local({ ...SERVERLESS, projects }), ACTION);
      await lint(cwd);
      return parse(read('.github/workflows/ligase.yaml')).on.pull_request_target.branches;
    };
    expect(await filter('three-branch', ['main'])).toEqual(['**-patches']);
    expect(await filter('single-branch', ['main', 'c++'])).toEqual(['**-patches', 'main', 'c\\+\\+']);
    expect(await filter('single-branch')).toEqual(['**', '!recomb-**']);
  });

  it("writes a bot's workflows, in which only a job with no untrusted code has secrets", async () => {
    const { cwd, read, stdout } = await generate('--github', local(BOT), {
      ...ACTION,
      'pipelines/cleanup.yaml': 'runner: github',
    });
    expect(await lint(cwd)).toEqual([
      'ligase-build-packages.yaml',
      'ligase-cleanup.yaml',
      'ligase-test-and-vote.yaml',
    ]);
    const secrets = (file: string, job: string) =>
      JSON.stringify(parse(read(`.github/workflows/ligase-${file}.yaml`)).jobs[job]).match(
        /(?<=secrets\.)\w+/g,
      );
    expect(secrets('build-packages', 'task')).toEqual(['LIGASE_READ_TOKEN']);
    expect(secrets('build-packages', 'finish')).toEqual(['LIGASE_READ_TOKEN', 'UPLOAD_TOKEN']);
    expect(secrets('cleanup', 'finish')).toEqual([
      'LIGASE_READ_TOKEN',
      'LIGASE_APP_PRIVATE_KEY',
      'GERRIT_PASSWORD',
      'UPLOAD_TOKEN',
    ]);
    expect(JSON.parse(read('.github/ligase-app.json')).default_permissions).toEqual({
      actions: 'write',
      checks: 'write',
      contents: 'write',
      pull_requests: 'write',
      workflows: 'write',
      issues: 'read',
      metadata: 'read',
    });
    expect(stdout).toContain('https://github.com/settings/apps/new?');

    // With the embedded runner, the workflows go, and so does the right to start them.
    writeFiles(cwd, {
      'ligase.yaml': stringify({ ...BOT, pipelines: {} }),
      'pipelines/cleanup.yaml': null,
      '.github/workflows/mine.yaml': 'on: push',
    });
    await ligaseHere(['init', '--github'], { cwd });
    expect(readdirSync(join(cwd, '.github/workflows'))).toEqual(['mine.yaml']);
    expect(read('.github/ligase-app.json')).not.toMatch(/actions|workflow_run/);
  });

  it('starts from an empty folder, and overwrites no file that a person wrote', async () => {
    const cwd = tempFolder();
    writeFiles(cwd, { '.github/workflows/ligase.yaml': 'mine' });
    expect(await ligaseHere(['init', '--github'], { cwd })).toMatchObject({
      status: 64,
      stderr: expect.stringContaining('Ligase did not write it'),
    });
    writeFiles(cwd, { '.github/workflows/ligase.yaml': null });
    expect(await ligaseHere(['init', '--github'], { cwd })).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('Set state.url'),
    });
    await lint(cwd);
  });

  it('configures a replica on GitHub with its pull requests and the state', async () => {
    const cwd = tempFolder();
    TestRepo.create(join(cwd, 'widget')).commit('Start');
    const url = 'https://github.com/down/widget';
    const env = {
      GIT_CONFIG_COUNT: '1',
      GIT_CONFIG_KEY_0: `url.${TestRepo.bare(join(cwd, 'hosted')).path}.insteadOf`,
      GIT_CONFIG_VALUE_0: url,
    };
    expect(await ligase(['init', 'widget', '--replica', url, '--github'], { cwd, env })).toMatchObject({
      status: 0,
    });
    expect(parse(readFileSync(join(cwd, 'ligase.yaml'), 'utf8'))).toMatchObject({
      state: { url: `${url}.git` },
      forges: { github: { type: 'github' } },
      projects: { widget: { replica: { location: 'github', name: 'down/widget' } } },
    });
    expect(readFileSync(join(cwd, '.github/workflows/ligase.yaml'), 'utf8')).toContain('uses: down/ligase@v');
  });
});

const jobBuilder = pythonTool(JOB_BUILDER, 'jenkins-jobs');

describe.skipIf(lacks('jenkins-jobs', jobBuilder))('init --jenkins', () => {
  async function build(config: object, files?: Files) {
    const { cwd, read } = await generate('--jenkins', config, files);
    const result = await run(jobBuilder!, ['test', 'jenkins', '-o', 'xml', '--config-xml'], {
      cwd,
      env: { XDG_CACHE_HOME: cwd },
    });
    expect(result.status, result.stderr).toBe(0);
    return Object.fromEntries(
      globSync('**/config.xml', { cwd: join(cwd, 'xml') }).map((file) => [
        file.replace('/config.xml', ''),
        read(`xml/${file}`),
      ]),
    );
  }

  it('writes a timed job for each pipeline where there is no bot', async () => {
    const jobs = await build(SERVERLESS, {
      'pipelines/mine.yaml': 'description: Has {braces}\nsteps: [status]\ntimer: 0 4 * * sun',
    });
    expect(Object.keys(jobs)).toHaveLength(12);
    expect(jobs['ligase-poll-original']).toMatch(/<spec>TZ=UTC\n3-59\/10 \* \* \* \*<\/spec>/);
    expect(jobs['ligase-poll-original']).toContain('pipeline tick poll-original');
    expect(jobs['ligase-mine']).toMatch(/Has \{braces\}/);
    expect(jobs['ligase-mine']).toContain('0 4 * * 0</spec>');
  });

  it("writes a bot's jobs, in which no agent that runs untrusted code is given credentials", async () => {
    const jenkins = { folder: 'ci', repository: "https://me:password@git.example.org/o'ps.git" };
    const jobs = await build({ ...BOT, pipelines: { ...BOT.pipelines, runner: 'jenkins', jenkins } });
    expect(Object.keys(jobs).sort()).toEqual(['ci/ligase-build-packages', 'ci/ligase-test-and-vote']);
    const [tasks, finish] = jobs['ci/ligase-test-and-vote'].split("stage('finish')");
    expect(tasks).toContain("git url: 'https://git.example.org/o\\'ps.git'");
    expect(tasks).not.toContain('withCredentials');
    expect(finish.match(/(?<=credentialsId: ')\w+/g)).toEqual(['UPLOAD_TOKEN']);
  });
});
