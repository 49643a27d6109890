import { appendFile, mkdir, mkdtemp, readdir, realpath, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { loadConfig } from '../config/config.js';
import { type Context, openContext } from '../context.js';
import { LigaseError, UsageError } from '../errors.js';
import { git } from '../git/command.js';
import type { Reporter } from '../host/reporter.js';
import { shellWord } from '../host/text.js';
import { buildModule } from '../jobs/modules/commands.js';
import { obtainRepo } from '../jobs/repos/obtain.js';
import { readStatus } from '../pipelines/jobs.js';
import { loadPipelines, pipelineNamed } from '../pipelines/load.js';
import { requestFor } from '../pipelines/plan.js';
import { runJobs } from '../pipelines/run-jobs.js';
import { runPipelines } from '../pipelines/scheduling/scheduler.js';
import { queueRuns } from '../pipelines/state/queue.js';
import type { Problem } from '../work/job.js';
import {
  COMPONENT_SPECS,
  GREETER,
  GREETER_SPEC,
  GREETER_TEST,
  MODULEMD,
  SETTINGS,
  TAG,
} from './demo-sources.js';
import { init } from './init.js';

export interface DemoResult {
  folder: string;
  config: string;
  repo: string;
  /** What `ligase status` says at the end, with the commit that is held. */
  status: string[];
  held: Problem[];
  install: string;
}

const IDENTITY = [
  '-c',
  'user.name=Ligase demo',
  '-c',
  'user.email=demo@ligase.invalid',
  '-c',
  'commit.gpgSign=false',
  '-c',
  'tag.gpgSign=false',
];

async function commit(cwd: string, message: string, files: Record<string, string>): Promise<void> {
  await mkdir(cwd, { recursive: true });
  await git(['init', '--quiet', '--initial-branch=main'], { cwd });
  for (const [name, content] of Object.entries(files)) await writeFile(join(cwd, name), content);
  await git(['add', '--all'], { cwd });
  await git([...IDENTITY, 'commit', '--quiet', '--message', message], { cwd });
}

async function emptyFolder(dir: string | undefined): Promise<string> {
  if (dir === undefined) return realpath(await mkdtemp(join(tmpdir(), 'ligase-demo-')));
  await mkdir(dir, { recursive: true });
  if ((await readdir(dir)).length > 0)
    throw new UsageError(`${dir} is not empty`, { next: 'Name a new folder with --dir.' });
  return resolve(dir);
}

/** `ligase run`, which in the demo may meet no more problems than were planted. */
async function run(context: Context, expected = 0): Promise<Problem[]> {
  return expectProblems(await runJobs(context), expected);
}

function expectProblems(problems: Problem[], expected: number): Problem[] {
  const unexpected = problems[expected];
  if (!unexpected) return problems;
  throw new LigaseError(
    [`${unexpected.subject}: ${unexpected.message}`, unexpected.detail ?? ''].join('\n').trim(),
    unexpected,
  );
}

/** `ligase pipeline run poll-original --follow`: what the server does when upstream moves. */
async function followUpstream(context: Context): Promise<void> {
  const pipelines = await loadPipelines(context.config);
  await queueRuns(context, [requestFor(pipelineNamed(pipelines, 'poll-original'), {}, 'ligase demo')]);
  await runPipelines(context, { pipelines, enough: (left) => left.length === 0 });
}

/** `ligase repo request TAG --current --wait`. */
async function requestRepo(context: Context): Promise<void> {
  const repo = await obtainRepo(context, { tag: TAG, minEvent: 'last' });
  context.log.info(`${TAG}: repo ${repo.id} is ready`);
}

/** `ligase module build REPOSITORY --branch main --wait`. */
async function buildPhrasebook(context: Context, folder: string): Promise<void> {
  for (const [name, spec] of Object.entries(COMPONENT_SPECS))
    await commit(join(folder, 'rpms', name), `Package ${name}`, { [`${name}.spec`]: spec });
  const repository = join(folder, 'modules/phrasebook');
  await commit(repository, 'Describe the module', { 'phrasebook.yaml': MODULEMD });
  const target = pathToFileURL(repository).href;
  expectProblems((await buildModule(context, { target, branch: 'main' }, true)).problems, 0);
}

/** A tour of all four jobs on repositories that it writes itself, through the same code as the commands. */
export async function demo(log: Reporter, signal: AbortSignal, dir?: string): Promise<DemoResult> {
  const folder = await emptyFolder(dir);
  const [upstream, distgit, work] = [join(folder, 'upstream'), join(folder, 'distgit'), join(folder, 'work')];
  let steps = 0;
  const tell = (text: string) => log.info(`\n${++steps}. ${text}`);

  tell(
    `An upstream called greeter and its spec file are written to ${folder}, and \`ligase init\` sets up a replica.`,
  );
  await commit(upstream, 'Greet the reader', {
    greeter: GREETER('Hello', 'Goodbye.'),
    'test.sh': GREETER_TEST,
  });
  await git([...IDENTITY, 'tag', 'v1.0.0'], { cwd: upstream });
  await commit(distgit, 'Package greeter', { 'greeter.spec': GREETER_SPEC });
  const { config: file, replica } = await init({
    config: join(folder, 'ligase.yaml'),
    upstream,
    name: 'greeter',
    test: 'sh test.sh',
    distgit,
  });
  await appendFile(file, SETTINGS);
  const context = openContext(await loadConfig({ config: file }), log, signal);

  try {
    tell('We push a patch of our own to main-patches. `ligase run` tests it and builds the first RPM.');
    await git(['clone', '--quiet', '--branch', 'main-patches', replica, work]);
    await commit(work, 'Sign off as the downstream', {
      greeter: GREETER('Hello', 'Patched and packaged downstream.'),
    });
    await git(['push', '--quiet', 'origin', 'main-patches'], { cwd: work });
    await run(context);

    tell(`Each build is added to the tag ${TAG}. We ask for a repo of that tag.`);
    await requestRepo(context);

    tell(
      'Upstream changes the same file. Pipelines test the commit under our patch, land it, and build an RPM.',
    );
    const improved = GREETER('Good morning', 'Goodbye.');
    await commit(upstream, 'Greet more warmly', { greeter: improved });
    await followUpstream(context);
    await run(context);
    await requestRepo(context);

    tell('A module is built in batches. Each batch builds against a repo of those before it.');
    await buildPhrasebook(context, folder);

    tell(
      'Upstream breaks the greeting. That commit is held with the one behind it, and the repo stays as it was.',
    );
    await commit(upstream, 'Shorten the greeting', { greeter: improved.replace(', ${1:-world}', '') });
    await commit(upstream, 'Add a README', { README: 'greeter greets its reader.\n' });
    const held = await run(context, 1);

    const repo = join(context.config.reposDir, 'current');
    const flags = [
      `--installroot=${join(folder, 'root')}`,
      '--releasever=1',
      `--repofrompath=demo,${pathToFileURL(repo).href}`,
      '--repo=demo',
      '--nogpgcheck',
    ];
    const install = ['sudo', 'dnf', 'install', '-y', ...flags, 'greeter'].map(shellWord).join(' ');
    return { folder, config: file, repo, status: (await readStatus(context)).lines, held, install };
  } finally {
    await context.store.close();
  }
}
