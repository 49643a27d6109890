import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { specOf } from '../support/distribution.js';
import type { ReplicaFixture } from '../support/forge-fixture.js';
import { TestRepo } from '../support/git.js';

type Replica = Pick<ReplicaFixture, 'replica' | 'repo' | 'url' | 'propose' | 'people'>;

/** One followed and packaged project, with what its people have done so far. */
export class Downstream {
  readonly author: TestRepo;
  readonly distgit: TestRepo;
  /** The subjects of the patches that were pushed or proposed. */
  readonly patches: string[] = [];
  /** Those that conflict with a commit of upstream's. */
  readonly crossed: string[] = [];
  /** The proposals, on each of which one question was asked. */
  readonly asked: string[] = [];
  readonly #work: TestRepo;
  #serial = 0;
  readonly #folder: string;
  readonly #upstream: { path: string; url: string };

  constructor(
    readonly name: string,
    folder: string,
    readonly forge: Replica,
    upstream: { path: string; url: string },
  ) {
    this.#folder = folder;
    this.#upstream = upstream;
    [this.author, this.distgit, this.#work] = ['author', 'distgit', 'work'].map((part) =>
      TestRepo.create(join(folder, part)),
    );
    forge.repo.git('config', 'core.logAllRefUpdates', 'always');
    this.commitUpstream();
    this.changeSpec();
    const start = ['main', 'main-patches'].map((branch) => `HEAD:refs/heads/${branch}`);
    this.author.git('push', '--quiet', forge.url, ...start);
  }

  get settings() {
    const unit = `if git grep BROKEN; then exit 1; fi; git rev-parse HEAD^{tree} >> ${this.#folder}/passed`;
    return {
      original: { url: this.#upstream.url, 'watch-branches': ['main'] },
      replica: this.forge.replica,
      'test-commands': { unit },
      'on-failure': 'supersede',
      package: { distgit: this.distgit.path, tags: ['stable'] },
    };
  }

  commitUpstream(files = {}): void {
    this.author.commit(`Upstream ${++this.#serial}`, { message: `${this.name} ${this.#serial}\n`, ...files });
    this.author.git('push', '--quiet', this.#upstream.path, 'main');
  }

  breakAndFixUpstream(): void {
    this.commitUpstream({ fault: 'BROKEN\n' });
    this.commitUpstream({ fault: null });
  }

  changeSpec(): void {
    const spec = specOf(this.name, { preamble: `# ${++this.#serial}` });
    this.distgit.commit(`Spec ${this.#serial}`, { [`${this.name}.spec`]: spec });
  }

  /** Adds a file of the patch's own name, and returns that. */
  #commitPatch(): string {
    const name = `patch-${++this.#serial}`;
    this.#work.git('fetch', '--quiet', this.forge.repo.path, 'main-patches');
    this.#work.git('checkout', '--quiet', '--force', '--detach', 'FETCH_HEAD');
    this.#work.commit(name, { [name]: 'ours\n' });
    return name;
  }

  pushPatch(): string {
    const name = this.#commitPatch();
    try {
      this.#work.git('push', '--quiet', this.forge.url, 'HEAD:refs/heads/main-patches');
    } catch (error) {
      // A landing came in between.
      if (/rejected/.test(error.message)) return this.pushPatch();
      throw error;
    }
    this.patches.push(name);
    return name;
  }

  pushPatchThatUpstreamCrosses(): void {
    const name = this.pushPatch();
    this.crossed.push(name);
    this.commitUpstream({ [name]: 'theirs\n' });
  }

  async propose(): Promise<void> {
    const name = this.#commitPatch();
    const id = await this.forge.propose(this.#work, 'main-patches', name);
    this.patches.push(name);
    if (!this.forge.people) return;
    await this.forge.people.comment(id, 'maintainer', '/ligase help');
    this.asked.push(id);
  }

  passedTrees(): string[] {
    const file = join(this.#folder, 'passed');
    return existsSync(file) ? readFileSync(file, 'utf8').trim().split('\n') : [];
  }

  /** Every commit that a branch of the replica has been at, in order. */
  history(branch: string): string[] {
    return this.forge.repo.git('log', '--walk-reflogs', '--format=%H', branch, '--').split('\n').reverse();
  }
}
