// A rule's `driver` and `run`. Both work on upstream's files, so they are confined as tests are.
import { lstat, mkdir, readFile, writeFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { git } from '../../../git/command.js';
import { SUBMODULE_MODE } from '../../../git/diff.js';
import { writeCommit } from '../../../git/objects/commits.js';
import { ifExists, readTail } from '../../../host/fs/files.js';
import { withScratch } from '../../../host/fs/scratch.js';
import { runUntrusted } from '../../../host/isolation/sandbox.js';
import { redact } from '../../../host/secrets.js';
import type { Replication } from '../replication.js';
import { testConfinement } from '../testing/isolation.js';
import { defaultTestsDir } from '../testing/tree.js';

/** A command did not do its work, which says nothing about the conflict. */
export class RuleFailure extends Error {
  constructor(
    readonly command: string,
    outcome: string,
    output = '',
  ) {
    super(redact(`\`${command}\` ${outcome}\n${output}`.trimEnd()));
  }
}

const MAX_FILE_BYTES = 64 * 1024 * 1024;
/** From this status on, the shell says that it could not start the program, or that a signal ended it. */
const NOT_RUN = 126;

/** Where tests are sent to other machines, this one has credentials that upstream's code has never been near. */
function withIsolation(config: Config): Config {
  const { LIGASE_RUN, GITHUB_ACTIONS, JENKINS_URL } = process.env;
  const testsElsewhere =
    config.pipelines.runner !== 'embedded' || (LIGASE_RUN && (GITHUB_ACTIONS ?? JENKINS_URL));
  if (!testsElsewhere || config.tests.isolation === 'none') return config;
  return { ...config, tests: { ...config.tests, isolation: 'strict' } };
}

/** The folder `box` in `scratch` is the command's own, and it starts in `box/work`. */
async function runConfined({ config, signal }: Context, scratch: string, argv: [string, ...string[]]) {
  const box = join(scratch, 'box');
  const [home, tmp, logFile] = [join(box, 'home'), join(box, 'tmp'), join(scratch, 'log')];
  await Promise.all([mkdir(home), mkdir(tmp)]);
  const env: Record<string, string> = { CI: 'true', HOME: home, TMPDIR: tmp };
  for (const name of config.tests.passEnv) if (process.env[name] !== undefined) env[name] = process.env[name];
  const confinement = await testConfinement(withIsolation(config), defaultTestsDir(config), box);
  const timeoutMs = config.tests.timeout;
  const result = await runUntrusted({
    argv,
    cwd: join(box, 'work'),
    env,
    confinement,
    logFile,
    timeoutMs,
    signal,
  });
  const status = result.timedOut ? null : result.status;
  const outcome = status === null ? 'was stopped' : `ended with exit status ${status}`;
  return {
    status,
    failure: async (command: string) => new RuleFailure(command, outcome, await readTail(logFile)),
  };
}

export interface Versions {
  base: Buffer;
  ours: Buffer;
  theirs: Buffer;
}

/** The merged file, or undefined if the driver leaves a conflict. */
export function runDriver(context: Context, command: string, path: string, versions: Versions) {
  return withScratch(context.config.baseDir, async (scratch): Promise<Buffer | undefined> => {
    const work = join(scratch, 'box/work');
    await mkdir(work, { recursive: true });
    // Some drivers tell the language by the extension.
    const extension = /^\.\w{1,20}$/.exec(extname(path))?.[0] ?? '';
    const name = (side: string) => `${side}${extension}`;
    for (const side of ['base', 'ours', 'theirs'] as const)
      await writeFile(join(work, name(side)), versions[side]);
    const words: Record<string, string> = {
      '%O': name('base'),
      '%A': name('ours'),
      '%B': name('theirs'),
      // Upstream chooses the path, so it never becomes part of the script.
      '%P': '"$1"',
      '%L': '7',
      '%S': 'base',
      '%X': 'ours',
      '%Y': 'upstream',
      '%%': '%',
    };
    const script = command.replace(/%./g, (word) => words[word] ?? word);
    const { status, failure } = await runConfined(context, scratch, ['sh', '-c', script, 'sh', path]);
    if (status === null || status >= NOT_RUN) throw await failure(command);
    // A link in its place could lead to a file that the driver may not read.
    const written = await ifExists(lstat(join(work, name('ours'))));
    return status === 0 && written?.isFile() && written.size <= MAX_FILE_BYTES
      ? readFile(join(work, name('ours')))
      : undefined;
  });
}

/** Runs a command in a checkout of `tree`, and returns that tree with what it made of the files that `matches`. */
export function runInTree(
  { context, clone }: Replication,
  command: string,
  merge: { tree: string; parents: string[] },
  matches: (path: string) => boolean,
): Promise<string> {
  return withScratch(context.config.baseDir, async (scratch) => {
    const work = join(scratch, 'box/work');
    const commit = await writeCommit(clone, {
      ...merge,
      message: 'Merge upstream\n',
      time: 0,
      scratch: true,
    });
    await clone.checkout(commit, work, context.signal);
    const { status, failure } = await runConfined(context, scratch, ['sh', '-ec', command]);
    if (status !== 0) throw await failure(command);
    if (!(await ifExists(lstat(work)))?.isDirectory())
      throw new RuleFailure(command, 'removed its work tree');

    // The command could write the checkout's own .git, so the clone and a new index read the result.
    const options = {
      gitDir: clone.path,
      cwd: work,
      env: { GIT_INDEX_FILE: join(scratch, 'index') },
      signal: context.signal,
    };
    const inWork = (args: string[], input?: string) =>
      git([`--work-tree=${work}`, ...args], { ...options, input });
    await inWork(['read-tree', merge.tree]);
    const tracked = (await inWork(['ls-files', '-z', '--stage']))
      .split('\0')
      .filter((entry) => !entry.startsWith(SUBMODULE_MODE))
      .map((entry) => entry.slice(entry.indexOf('\t') + 1));
    const added = (await inWork(['ls-files', '-z', '--others', '--exclude-standard'])).split('\0');
    const paths = [...tracked, ...added].filter(
      (path) => path !== '' && !path.endsWith('/') && matches(path),
    );
    await inWork(
      ['update-index', '--add', '--remove', '--replace', '-z', '--stdin'],
      paths.map((path) => `${path}\0`).join(''),
    );
    return (await inWork(['write-tree'])).trim();
  });
}
