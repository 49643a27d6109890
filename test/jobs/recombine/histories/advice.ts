// A maintainer who does what Ligase prints, to the letter.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { dismiss } from '../../../../src/jobs/recombine/patches/notices.js';
import { setUpConflict } from '../../../../src/jobs/recombine/repair/resolve.js';
import { resume } from '../../../../src/jobs/recombine/repair/resume.js';
import type { Problem } from '../../../../src/work/job.js';
import type { Chance } from '../../../soak/chance.js';
import type { Fork } from '../../../support/fork.js';
import { TestRepo } from '../../../support/git.js';
import { fileOf, namesIn } from './lines.js';
import { resolveConflicts, succeeds } from './people.js';

function shell(command: string, cwd: string): boolean {
  try {
    execSync(command, { cwd, stdio: 'pipe', env: { ...process.env, GIT_EDITOR: 'true' } });
    return true;
  } catch {
    return false;
  }
}

export class Maintainer {
  /** The lines on which this person chose one side of a conflict over the other, or put a patch back. */
  readonly decided = new Set<string>();
  /** What `resume` and `resolve` printed. */
  readonly told: string[] = [];
  readonly rules: object[] = [];
  #folders = 0;
  readonly #fork: Fork;
  readonly #chance: Chance;
  readonly #patchesBranch: string;
  readonly #log: (what: string) => void;

  constructor(fork: Fork, chance: Chance, patchesBranch: string, log: (what: string) => void) {
    this.#fork = fork;
    this.#chance = chance;
    this.#patchesBranch = patchesBranch;
    this.#log = log;
  }

  #settle(repo: TestRepo, winner: 2 | 3): void {
    const paths = repo.git('diff', '--name-only', '--diff-filter=U').split('\n').filter(Boolean);
    const overruled = resolveConflicts(repo, winner);
    if (overruled) return overruled.forEach((name) => this.decided.add(name));
    // Both sides renamed a file: one name stays.
    for (const file of new Set(paths.map(fileOf))) {
      namesIn(file).forEach((name) => this.decided.add(name));
      const own = paths.filter((path) => fileOf(path) === file);
      const kept = own.find((path) => succeeds(repo, 'checkout', '--ours', '--', path));
      repo.git(
        'rm',
        '--quiet',
        '--force',
        '--ignore-unmatch',
        '--',
        'none',
        ...own.filter((path) => path !== kept),
      );
      if (kept) shell(`sed -i '/^[<=>|]\\{7\\}/d' ${kept}`, repo.path);
    }
    repo.git('add', '--all');
  }

  async #resolve(): Promise<void> {
    const folder = join(this.#fork.folder, `conflict-${++this.#folders}`);
    const { method, notes, next } = await setUpConflict(this.#fork.context, 'widget', 'main', folder);
    const repo = new TestRepo(folder);
    const keepOurs = !this.#chance.oneIn(3);
    const winner = keepOurs === (method === 'merge') ? 2 : 3;
    this.#log(`resolve by a ${method}, ${keepOurs ? 'keeping ours' : "taking upstream's"}`);
    this.told.push(...notes);
    for (const step of next.slice(1)) {
      if (step.startsWith('(edit')) this.#settle(repo, winner);
      else if (step.startsWith('ligase resume')) await this.#resume();
      else if (step === 'git rebase --continue') {
        while (!shell(step, folder) && existsSync(join(folder, '.git/rebase-merge')))
          this.#settle(repo, winner);
      } else if (!shell(step, folder)) throw new Error(`This advice failed: ${step}`);
    }
  }

  async #resume(): Promise<void> {
    this.#log('resume');
    try {
      this.told.push(...(await resume(this.#fork.context, 'widget', 'main')));
    } catch (error) {
      await this.follow({ subject: '', message: error.message, next: error.next });
    }
  }

  async #runInClone(command: string): Promise<void> {
    const work = this.#fork.checkout(this.#patchesBranch);
    if (!succeeds(work, 'remote', 'add', 'origin', this.#fork.replica.path))
      work.git('fetch', '--quiet', 'origin');
    for (const step of command.split(' && ')) {
      if (shell(step, work.path)) continue;
      if (!['CHERRY_PICK_HEAD', 'MERGE_HEAD'].some((name) => existsSync(join(work.path, '.git', name))))
        throw new Error(`This advice failed: ${step}`);
      this.#settle(work, step.includes('cherry-pick') ? 3 : 2);
      work.git('commit', '--quiet', '--allow-empty', '--no-edit');
    }
    await this.#fork.push(this.#patchesBranch);
  }

  /** Takes one of the ways that the advice offers. Returns whether it added rules to the configuration. */
  async follow({ message, detail, next = '' }: Problem): Promise<boolean> {
    const commands = [...next.matchAll(/`((?:ligase|git) [^`]+)`/g)].map(([, command]) => command);
    const rules = /`conflict-rules`:\n(.+)/s.exec(next)?.[1];
    if (rules && this.#chance.oneIn(2)) {
      this.#log(`add the rules ${rules}`);
      return this.rules.push(...parse(rules)) > 0;
    }
    if (commands.length === 0) throw new Error(`No advice for: ${message}\n${detail ?? next}`);
    const command = this.#chance.pick(commands);
    const [, verb] = command.split(' ');
    if (command.startsWith('git ')) {
      this.#log(command);
      await this.#runInClone(command);
    } else if (verb === 'resolve') await this.#resolve();
    else if (verb === 'resume') await this.#resume();
    else if (verb === 'patches') {
      this.#log(command);
      await dismiss(this.#fork.context, {}, command.split(' ').at(-1)!, 'maintainer');
    } else throw new Error(`Unexpected advice: ${command}`);
    return false;
  }
}
