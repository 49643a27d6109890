import { existsSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { type Layout, branchesOf } from '../../src/config/layout.js';
import { recombinationJob } from '../../src/jobs/recombine/job.js';
import { mergeRecombinations, pollOriginal, pollReplica } from '../../src/jobs/recombine/polls.js';
import { recombinations } from '../../src/jobs/recombine/state/records.js';
import { prepareTests, runTests, voteRecombinations } from '../../src/jobs/recombine/testing/steps.js';
import { landingsSince } from '../../src/state/landings.js';
import { run } from './command.js';
import type { Files } from './folders.js';
import type { ForgeFixture, Person, ReplicaFixture } from './forge-fixture.js';
import { TestRepo } from './git.js';
import { runJob } from './jobs.js';
import { plainFixture } from './plain-fixture.js';
import { contextIn, tempFolder } from './workspace.js';

/** A file of numbered lines, far enough apart for edits of different ones to merge. */
export function lines(edits: Record<number, string> = {}): string {
  return Array.from({ length: 6 }, (_, at) => `${edits[at + 1] ?? `line ${at + 1}`}\n\n\n\n`).join('');
}

export const LAYOUTS: Layout[] = ['three-branch', 'single-branch'];

/** The problems of a run that has lost the patches with these subjects, and has no other. */
export function lost(...subjects: string[]) {
  const problems = subjects.map((subject) =>
    expect.objectContaining({ message: expect.stringMatching(`^lost the patch \\w+ "${subject}"`) }),
  );
  return expect.toSatisfy(
    (found: unknown[]) =>
      found.length === subjects.length && expect.arrayContaining(problems).asymmetricMatch(found),
  );
}

/** By path, the content of each file, and null for each folder. */
type Snapshot = Map<string, Buffer | null>;

function readSnapshot(folder: string, within = '', snapshot: Snapshot = new Map()): Snapshot {
  for (const entry of readdirSync(join(folder, within), { withFileTypes: true })) {
    const path = join(within, entry.name);
    // A git that is still ending takes its temporary pack away.
    if (entry.name.startsWith('tmp_') || entry.name.endsWith('.sample')) continue;
    snapshot.set(path, entry.isDirectory() ? null : readFileSync(join(folder, path)));
    if (entry.isDirectory()) readSnapshot(folder, path, snapshot);
  }
  return snapshot;
}

function restore(snapshot: Snapshot, folder: string): void {
  for (const [path, content] of snapshot) {
    if (content) writeFileSync(join(folder, path), content);
    else mkdirSync(join(folder, path), { recursive: true });
  }
}

/** A fork on plain git after its first run, which is made once for each test file. */
let firstRun: Snapshot | undefined;
const NO_BEARING_ON_FIRST_RUN = ['window', 'batch', 'on-conflict', 'on-failure'];

/** An upstream, a replica of it on some forge, and a maintainer's work tree. The project is `widget`. */
export class Fork {
  readonly upstream: TestRepo;
  readonly work: TestRepo;
  context!: ReturnType<typeof contextIn>;
  layout: Layout = 'three-branch';

  constructor(
    readonly folder: string,
    readonly forge: ReplicaFixture,
  ) {
    this.upstream = new TestRepo(join(folder, 'upstream'));
    this.work = new TestRepo(join(folder, 'work'));
  }

  /** Not yet followed. */
  static async create(settings: object = {}, fixture: ForgeFixture = plainFixture): Promise<Fork> {
    const folder = tempFolder();
    const fork = new Fork(folder, await fixture(folder));
    TestRepo.create(fork.upstream.path).commit('Start', { 'a.txt': lines(), 'b.txt': lines() });
    TestRepo.create(fork.work.path);
    fork.configure(settings);
    return fork;
  }

  /** Followed, with its three branches in place. */
  static async started(settings: object = {}, fixture: ForgeFixture = plainFixture): Promise<Fork> {
    if (
      fixture === plainFixture &&
      Object.keys(settings).every((key) => NO_BEARING_ON_FIRST_RUN.includes(key))
    )
      return Fork.movedTo(fixture, settings);
    const fork = await Fork.create(settings, fixture);
    expect(await fork.run()).toEqual([]);
    return fork;
  }

  /** Followed, in either layout, from an upstream with these further files. It has no test unless `settings` gives one. */
  static async with(layout: Layout, files: Files = {}, settings: object = {}): Promise<Fork> {
    const fork = await Fork.create();
    fork.upstream.commit('More', files);
    fork.layout = layout;
    fork.configure({ 'test-commands': {}, ...settings });
    expect(await fork.run()).toEqual([]);
    return fork;
  }

  /** Like `started`, but quicker: the first run was on plain git, and the replica has moved to this forge since. */
  static async movedTo(fixture: ForgeFixture, settings: object = {}): Promise<Fork> {
    if (!firstRun) {
      const first = await Fork.create();
      expect(await first.run()).toEqual([]);
      firstRun = readSnapshot(first.folder);
    }
    const folder = tempFolder();
    restore(firstRun, folder);
    const fork = new Fork(folder, await fixture(folder));
    if (fixture !== plainFixture) {
      const args = ['push', '--quiet', '--all', fork.forge.url];
      expect(await run('git', args, { cwd: join(folder, 'replica.git') })).toMatchObject({ status: 0 });
    }
    fork.configure(settings);
    return fork;
  }

  /** The test fails on a tree that says BROKEN, or while the file `flaky` exists, and lists the trees that pass. */
  configure(settings: object = {}, top: object = {}): void {
    const unit = `if git grep BROKEN || test -e ${this.folder}/flaky; then exit 1; fi; git rev-parse HEAD^{tree} >> ${this.folder}/passed`;
    const widget = {
      original: { url: this.upstream.path, 'watch-branches': ['main'] },
      replica:
        this.layout === 'single-branch' ? { ...this.forge.replica, layout: this.layout } : this.forge.replica,
      'test-commands': { unit },
      ...settings,
    };
    this.context = contextIn(this.folder, {
      forges: this.forge.forges,
      ...top,
      projects: { widget, ...top['projects'] },
    });
  }

  get replica(): TestRepo {
    return this.forge.repo;
  }

  get branches() {
    return branchesOf(this.layout, 'main');
  }

  /** A file of what ships, or undefined. */
  shipped(path: string): string | undefined {
    const { shipped } = this.branches;
    return this.replica.git('ls-tree', shipped, '--', path) ? this.replica.show(shipped, path) : undefined;
  }

  status() {
    return recombinationJob.status(this.context, {});
  }

  get testsDir(): string {
    return join(this.folder, 'tests');
  }

  head(branch: string): string {
    return this.replica.heads()[branch];
  }

  passedTrees(): string[] {
    const file = join(this.folder, 'passed');
    return existsSync(file) ? readFileSync(file, 'utf8').trim().split('\n') : [];
  }

  /** Checks out a branch of the replica in the work tree. */
  checkout(branch = this.branches.patches): TestRepo {
    this.work.git(
      'fetch',
      '--quiet',
      '--force',
      '--prune',
      this.replica.path,
      'refs/heads/*:refs/remotes/replica/*',
    );
    this.work.git('checkout', '--quiet', '--force', '--detach', `replica/${branch}`);
    return this.work;
  }

  /** Pushes the work tree's HEAD straight to a branch. It does not block, as the forge may live in this process. */
  async push(branch = this.branches.patches): Promise<void> {
    const { status, stderr } = await run(
      'git',
      ['push', '--quiet', '--force', this.forge.url, `HEAD:refs/heads/${branch}`],
      { cwd: this.work.path },
    );
    expect(status, stderr).toBe(0);
  }

  /** Commits on B-patches and pushes, without review. Returns the commits. */
  async patch(...patches: [message: string, files: Files][]): Promise<string[]> {
    this.checkout();
    const commits = patches.map(([message, files]) => this.work.commit(message, files));
    await this.push();
    return commits;
  }

  async propose(topic: string, files: Files, by: Person = 'maintainer'): Promise<string> {
    this.checkout().commit(topic, files);
    return this.forge.propose(this.work, 'main-patches', topic, by);
  }

  /** What `ligase run` does for recombinations. Returns the problems. */
  run() {
    return runJob(recombinationJob, this.context);
  }

  async poll(): Promise<void> {
    expect((await pollOriginal(this.context)).problems).toEqual([]);
    expect((await pollReplica(this.context)).problems).toEqual([]);
  }

  async testAndVote(id?: string) {
    const options = { dir: this.testsDir, id };
    expect((await prepareTests(this.context, options)).problems).toEqual([]);
    await runTests(this.context, options);
    return (await voteRecombinations(this.context, options)).ballots;
  }

  merge() {
    return mergeRecombinations(this.context);
  }

  async records() {
    return (await this.context.store.view()).list(recombinations, ['widget']);
  }

  /** The id of the review of an upstream commit. */
  async findReviewId(commit: string): Promise<string> {
    return (await this.records()).find((record) => record.kind === 'original' && record.base === commit)!
      .review!.id;
  }

  async landings() {
    return landingsSince(await this.context.store.view(), 'widget', 'main', 0);
  }

  /** The subjects of the patches that B-patches carries, oldest first. */
  carried(): string[] {
    return this.replica
      .git('log', '--reverse', '--no-merges', '--format=%s', 'main..main-patches')
      .split('\n')
      .filter(Boolean);
  }

  temporaryBranches(): string[] {
    return Object.keys(this.replica.heads()).filter((name) => /^(recomb|target)-/.test(name));
  }

  /** B is at `base`, and B-tag is the merge of B and B-patches, a tree that passed. */
  expectShipped(base: string): void {
    expect(this.head('main')).toBe(base);
    const tree = this.replica.git('rev-parse', 'main-tag^{tree}');
    expect(tree).toBe(this.replica.git('merge-tree', '--write-tree', 'main', 'main-patches'));
    expect(this.passedTrees()).toContain(tree);
  }

  /** All of upstream has landed, and nothing is left open. */
  async expectUpToDate(): Promise<void> {
    this.expectShipped(this.upstream.git('rev-parse', 'main'));
    expect(this.temporaryBranches()).toEqual([]);
    expect(await this.records()).toEqual([]);
  }
}
