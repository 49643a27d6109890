// What upstream's developers and a fork's maintainer do, with plain git.
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Chance } from '../../../soak/chance.js';
import { writeFiles } from '../../../support/folders.js';
import type { TestRepo } from '../../../support/git.js';
import {
  FILES,
  differing,
  fileOf,
  namedTwice,
  namesIn,
  parse,
  pathsIn,
  render,
  valuesIn,
  withValues,
} from './lines.js';

type Changes = [string, string | undefined][];

export function succeeds(repo: TestRepo, ...args: string[]): boolean {
  try {
    repo.git(...args);
    return true;
  } catch {
    return false;
  }
}

/**
 * Resolves a merge, a rebase or a cherry-pick line by line. Where both sides changed one, the `winner` of git's
 * stages decides. Returns the names of the lines that had to give way, or undefined for a conflict of names.
 */
export function resolveConflicts(repo: TestRepo, winner: 2 | 3): string[] | undefined {
  const entries = repo
    .git('ls-files', '--unmerged')
    .split('\n')
    .filter(Boolean)
    .map((line) => line.split(/\s/));
  const overruled: string[] = [];
  for (const file of new Set(entries.map(([, , , path]) => fileOf(path)))) {
    const own = entries.filter(([, , , path]) => fileOf(path) === file);
    const [base, second, third] = ['1', '2', '3'].map((stage) => {
      const entry = own.find(([, , number]) => number === stage);
      const text = entry ? repo.git('cat-file', 'blob', entry[1]) : '';
      overruled.push(...namedTwice(text));
      return entry && { path: entry[3], values: parse(text) };
    });
    if (new Set(own.map(([, , , path]) => path)).size > 1) return undefined;
    const [won, lost] = winner === 2 ? [second, third] : [third, second];
    const values = new Map(won?.values);
    for (const name of differing(base?.values ?? new Map(), lost?.values ?? new Map())) {
      const free = won && lost && won.values.get(name) === base?.values.get(name);
      if (!free) overruled.push(...(values.get(name) === lost?.values.get(name) ? [] : [name]));
      else if (lost.values.has(name)) values.set(name, lost.values.get(name));
      else values.delete(name);
    }
    writeFiles(repo.path, { [own[0][3]]: won ? render(file, values) : null });
  }
  repo.git('add', '--all');
  return overruled;
}

export class People {
  #count = 0;
  /** All that the fork ever changed, reverted or not, which upstream may take. */
  readonly #patches: { commit: string; subject: string; changes: Changes }[] = [];
  /** What upstream had before it took a patch. */
  readonly #taken: Changes[] = [];
  readonly done: string[] = [];
  readonly #chance: Chance;
  readonly #upstream: TestRepo;
  readonly #work: TestRepo;

  constructor(chance: Chance, upstream: TestRepo, work: TestRepo) {
    this.#chance = chance;
    this.#upstream = upstream;
    this.#work = work;
  }

  start(): void {
    const values = new Map(FILES.flatMap(namesIn).map((name) => [name, 'first']));
    this.#upstream.commit(
      'Start',
      Object.fromEntries(FILES.map((file) => [`${file}.txt`, render(file, values)])),
    );
  }

  #subject(what: string): string {
    this.done.push(`${what} #${++this.#count}#`);
    return this.done.at(-1)!;
  }

  #someChanges(repo: TestRepo, who: string): Changes {
    const names = [...valuesIn(repo).keys()];
    if (names.length === 0) return [];
    return Array.from({ length: this.#chance.oneIn(3) ? 2 : 1 }, () => [
      this.#chance.pick(names),
      this.#chance.oneIn(10) ? undefined : `${who}${++this.#count}`,
    ]);
  }

  #rename(repo: TestRepo, who: string): void {
    const paths = [...pathsIn(repo).values()];
    if (paths.length === 0) return;
    const path = this.#chance.pick(paths);
    repo.git('mv', path, `${fileOf(path)}-${++this.#count}.txt`);
    repo.commit(this.#subject(`${who} renames ${path}`));
  }

  #remove(repo: TestRepo, who: string): void {
    const paths = [...pathsIn(repo).values()];
    if (paths.length < 3) return;
    const path = this.#chance.pick(paths);
    repo.commit(this.#subject(`${who} deletes ${path}`), { [path]: null });
  }

  #patch(changes = this.#someChanges(this.#work, 'ours')): void {
    const subject = this.#subject(`We change ${changes.map(([name]) => name)}`);
    this.#patches.push({
      commit: this.#work.commit(subject, withValues(this.#work, changes)),
      subject,
      changes,
    });
  }

  #merge(repo: TestRepo, commit: string, subject: string, own: () => object = () => ({})): void {
    const merged = succeeds(repo, 'merge', '--quiet', '--no-ff', '--no-commit', commit);
    if (!existsSync(join(repo.path, '.git/MERGE_HEAD'))) return;
    if (merged || resolveConflicts(repo, 2)) repo.commit(subject, own());
    else repo.git('reset', '--quiet', '--hard');
  }

  /** In the work tree, which is at the head of the patches. */
  fork(): void {
    const chance = this.#chance;
    const work = this.#work;
    const upstream = this.#upstream;
    const fetched = () => (
      work.git('fetch', '--quiet', upstream.path, 'main'),
      work.git('rev-parse', 'FETCH_HEAD')
    );
    const moves = {
      patch: () => this.#patch(),
      add: () => this.#patch([[`new${'xyzuvw'[++this.#count % 6]}1`, `ours${this.#count}`]]),
      revertPair: () => {
        this.#patch();
        if (chance.oneIn(2)) this.#patch();
        const { commit } = this.#patches.at(chance.oneIn(2) ? -1 : -2) ?? this.#patches.at(-1)!;
        if (succeeds(work, 'revert', '--no-commit', commit)) work.commit(this.#subject('We revert a patch'));
        else work.git('reset', '--quiet', '--hard');
        rmSync(join(work.path, '.git/REVERT_HEAD'), { force: true });
      },
      rename: () => this.#rename(work, 'We'),
      remove: () => this.#remove(work, 'We'),
      mergeUpstream: () => {
        const own = () => (chance.oneIn(2) ? withValues(work, this.#someChanges(work, 'merged')) : {});
        this.#merge(work, fetched(), this.#subject('We merge upstream'), own);
      },
      mergeTopic: () => {
        const from = work.git('rev-parse', 'HEAD');
        this.#patch();
        const topic = work.git('rev-parse', 'HEAD');
        work.git('checkout', '--quiet', '--detach', from);
        this.#merge(work, topic, this.#subject('We merge a topic'));
      },
      // As OpenShift and Git for Windows do: start again from upstream, and tie in the old head.
      startAgain: () => {
        const old = work.git('rev-parse', 'HEAD');
        work.git('checkout', '--quiet', '--detach', fetched());
        work.git(
          'merge',
          '--quiet',
          '--strategy=ours',
          '--no-ff',
          '--message',
          this.#subject('We start again'),
          old,
        );
        this.#patch();
      },
    };
    const weights = {
      patch: 8,
      add: 2,
      revertPair: 3,
      rename: 1,
      remove: 1,
      mergeUpstream: 3,
      mergeTopic: 1,
      startAgain: 2,
    };
    moves[chance.pick(Object.entries(weights).flatMap(([move, weight]) => Array(weight).fill(move)))]();
  }

  #take(further: boolean): void {
    const chance = this.#chance;
    const upstream = this.#upstream;
    const { subject, changes } = chance.pick(this.#patches.slice(-4));
    const present = pathsIn(upstream);
    const part = (chance.oneIn(4) ? changes.slice(0, 1) : changes).filter(
      ([name]) => name.startsWith('new') || present.has(fileOf(name)),
    );
    const before = valuesIn(upstream);
    this.#taken.push(part.map(([name]) => [name, before.get(name)]));
    this.#subject(`Upstream takes "${subject}"`);
    upstream.commit(`Take it #${this.#count}#`, withValues(upstream, part));
    if (further)
      upstream.commit(
        this.#subject('Upstream improves it'),
        withValues(
          upstream,
          part.slice(0, 1).map(([name]) => [name, `better${this.#count}`]),
        ),
      );
  }

  #edit(): void {
    const changes = this.#someChanges(this.#upstream, 'theirs');
    this.#upstream.commit(
      this.#subject(`Upstream changes ${changes.map(([name]) => name)}`),
      withValues(this.#upstream, changes),
    );
  }

  upstreamMove(mayTake: boolean): void {
    const chance = this.#chance;
    const upstream = this.#upstream;
    const moves = {
      edit: () => this.#edit(),
      slip: () => {
        this.#edit();
        upstream.git('revert', '--no-commit', 'HEAD');
        upstream.commit(this.#subject('Upstream takes that back'));
      },
      rename: () => this.#rename(upstream, 'Upstream'),
      remove: () => this.#remove(upstream, 'Upstream'),
      take: () => this.#take(chance.oneIn(4)),
      takeInMerge: () => {
        upstream.git('checkout', '--quiet', '--detach');
        this.#take(chance.oneIn(2));
        const topic = upstream.git('rev-parse', 'HEAD');
        upstream.git('checkout', '--quiet', 'main');
        this.#merge(upstream, topic, this.#subject('Upstream merges that'));
      },
      undo: () => {
        const present = pathsIn(upstream);
        const changes = (this.#taken.pop() ?? []).filter(([name]) => present.has(fileOf(name)));
        const also = chance.oneIn(2) ? this.#someChanges(upstream, 'theirs') : [];
        upstream.commit(this.#subject('Upstream cleans up'), withValues(upstream, [...also, ...changes]));
      },
    };
    const taking =
      mayTake && this.#patches.length > 0
        ? { take: 4, takeInMerge: 2, undo: this.#taken.length > 0 ? 8 : 0 }
        : {};
    const weights = { edit: 8, slip: 1, rename: 1, remove: 1, ...taking };
    moves[chance.pick(Object.entries(weights).flatMap(([move, weight]) => Array(weight).fill(move)))]();
  }

  /** Upstream withdraws its last commit, unless that is its first. */
  rewrite(): void {
    if (!succeeds(this.#upstream, 'reset', '--quiet', '--hard', 'HEAD^')) return;
    this.#subject('Upstream withdraws a commit');
    if (!this.#chance.oneIn(4)) this.#edit();
  }
}
