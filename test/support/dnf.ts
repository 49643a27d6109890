import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { run } from './command.js';
import { writeFiles } from './folders.js';

/** A folder or a URL, or the settings of a `.repo` section. */
type DnfRepo = string | Record<string, string | number>;

function sectionOf(repo: DnfRepo, index: number): string {
  const settings =
    typeof repo === 'string' ? { baseurl: repo.startsWith('/') ? pathToFileURL(repo).href : repo } : repo;
  const lines = Object.entries({ name: 'test', ...settings }).map(([key, value]) => `${key}=${value}\n`);
  return `[repo${index}]\n${lines.join('')}`;
}

/** The real dnf, with its own root under `folder` and none of the host's repos or plugins. */
export class Dnf {
  readonly root: string;
  /** A `.repo` file that is put here is used too. */
  readonly reposDir: string;
  readonly #folder: string;

  constructor(folder: string, ...repos: DnfRepo[]) {
    this.#folder = folder;
    this.root = join(folder, 'root');
    this.reposDir = join(folder, 'repos.d');
    const main = [`reposdir=${this.reposDir}`, 'gpgcheck=0', 'skip_if_unavailable=0'];
    writeFiles(folder, {
      'dnf.conf': ['[main]', ...main, 'plugins=0', 'metadata_expire=0', 'retries=1', ''].join('\n'),
      'repos.d/test.repo': repos.map(sectionOf).join('\n'),
    });
  }

  /** Leaves the exit status to the caller. */
  try(...args: string[]) {
    const flags = [
      '-y',
      '--config',
      join(this.#folder, 'dnf.conf'),
      '--installroot',
      this.root,
      '--releasever=1',
    ];
    const argv = ['dnf', ...flags, ...args];
    // dnf installs only as root, which a user namespace lets anyone be.
    const [command, ...rest] = process.getuid?.() === 0 ? argv : ['unshare', '--map-root-user', ...argv];
    return run(command, rest, { env: { LC_ALL: 'C.UTF-8', no_proxy: '127.0.0.1,localhost' } });
  }

  async run(...args: string[]): Promise<string> {
    const { status, stdout, stderr } = await this.try(...args);
    if (status !== 0) throw new Error(`dnf ${args.join(' ')} failed:\n${stdout}${stderr}`);
    return stdout;
  }

  install(...names: string[]): Promise<string> {
    return this.run('install', ...names);
  }

  /** The lines of `dnf repoquery`; by default NAME-EPOCH:VERSION-RELEASE.ARCH of every package. */
  async query(...args: string[]): Promise<string[]> {
    return (await this.run('--quiet', 'repoquery', ...args)).split('\n').filter(Boolean);
  }

  /** An installed file. */
  read(path: string): string {
    return readFileSync(join(this.root, path), 'utf8');
  }
}
