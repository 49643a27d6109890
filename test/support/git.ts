import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { type Files, writeFiles } from './folders.js';

let clock = 1_700_000_000;

export function git(cwd: string, ...args: string[]): string {
  const date = `${(clock += 60)} +0000`;
  const env = { ...process.env, GIT_AUTHOR_DATE: date, GIT_COMMITTER_DATE: date };
  return execFileSync('git', args, { cwd, env, encoding: 'utf8', stdio: 'pipe', maxBuffer: 1 << 28 }).trim();
}

/** A real repository, as a person works in it. */
export class TestRepo {
  constructor(readonly path: string) {}

  static create(path: string, ...flags: string[]): TestRepo {
    mkdirSync(path, { recursive: true });
    git(path, 'init', '--quiet', '--initial-branch=main', ...flags);
    return new TestRepo(path);
  }

  static bare(path: string): TestRepo {
    return TestRepo.create(path, '--bare');
  }

  git(...args: string[]): string {
    return git(this.path, ...args);
  }

  commit(message: string, files: Files = {}): string {
    writeFiles(this.path, files);
    this.git('add', '--all');
    this.git('commit', '--quiet', '--allow-empty', '--message', message);
    return this.git('rev-parse', 'HEAD');
  }

  /** Commit ids by branch. */
  heads(): Record<string, string> {
    const lines = this.git('for-each-ref', '--format=%(refname:lstrip=2) %(objectname)', 'refs/heads/');
    return Object.fromEntries(lines.split('\n').flatMap((line) => (line ? [line.split(' ')] : [])));
  }

  show(revision: string, file: string): string {
    return this.git('show', `${revision}:${file}`);
  }
}

/** Commits a submodule at the head of the local repository that `url` names. */
export function addSubmodule(repo: TestRepo, path: string, url: string): string {
  repo.git('-c', 'protocol.file.allow=always', 'submodule', '--quiet', 'add', url, path);
  return repo.commit(`Add ${path}`);
}
