import { mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { LIGASE, start } from '../support/command.js';
import type { Disk } from './disk.js';

/** What docs/operating.md says may be lost. */
const CACHES = ['clones', 'cache', 'state-cache.git', 'tests', 'tmp'];

export interface Errand {
  args: string[];
  /** Called if the command ends with status 0. */
  acknowledged(): void;
}

function read(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return '';
  }
}

function kill(pid: number): void {
  try {
    process.kill(pid, 'SIGKILL');
  } catch {
    // It has just ended.
  }
}

/** One machine: it has a base directory of its own, and runs one command after another. */
export class Worker {
  /** All that its commands printed, and the arguments of their processes. */
  readonly transcript: string[] = [];
  readonly errands: Errand[] = [];
  #current: ReturnType<typeof start> | undefined;
  #loop: Promise<void> | undefined;
  #pause: Promise<unknown> | undefined;
  #stopping = false;
  readonly #disk: Disk;
  readonly #config: string;

  constructor(
    readonly name: string,
    disk: Disk,
    config: string,
  ) {
    this.#disk = disk;
    this.#config = config;
    mkdirSync(disk.at(name));
    mkdirSync(disk.at('repos'), { recursive: true });
    symlinkSync('../repos', disk.at(name, 'repos'));
  }

  async command(...args: string[]) {
    const flags = ['--config', this.#config, '--base-dir', join(this.#disk.path, this.name)];
    // The agent tells the network whose request it is, and marks the processes that belong here.
    const env = { GIT_HTTP_USER_AGENT: `git/${this.name}`, NODE_EXTRA_CA_CERTS: undefined };
    const started = new Date().toISOString();
    this.#current = start('nsenter', this.#disk.enter([process.execPath, LIGASE, ...flags, ...args]), {
      env,
    });
    const result = await this.#current.done;
    this.transcript.push(`${started} ${args.join(' ')}: ${result.status}\n${result.stderr}${result.stdout}`);
    return result;
  }

  /** Runs the errands, and `usual` when there is none, until `stop`. An errand that was cut short is tried again. */
  start(usual: () => string[]): void {
    this.#loop = (async () => {
      while (!this.#stopping) {
        const errand = this.errands.shift();
        const { status } = await this.command(...(errand?.args ?? usual()));
        if (status === 0) errand?.acknowledged();
        if (errand && (status === null || status === 2)) this.errands.push(errand);
        await (status === null ? this.#pause : sleep(300));
      }
    })();
  }

  #processes(): number[] {
    const mark = `GIT_HTTP_USER_AGENT=git/${this.name}\0`;
    return this.#disk.processes().filter((pid) => read(pid, 'environ').includes(mark));
  }

  noteArguments(): void {
    this.transcript.push(...this.#processes().map((pid) => `arguments: ${read(pid, 'cmdline')}`));
  }

  /** `process` leaves its children running, as `kill -9` does. `machine` ends them too. Says if any ran. */
  kill(what: 'process' | 'machine' | 'machine and caches'): boolean {
    const alive = this.#current?.child.kill('SIGKILL') ?? false;
    if (what === 'process') return alive;
    this.#processes().forEach(kill);
    this.#pause = (async () => {
      for (; this.#processes().length > 0; await sleep(10)) this.#processes().forEach(kill);
      if (what === 'machine') return;
      for (const folder of CACHES) rmSync(this.#disk.at(this.name, folder), { recursive: true, force: true });
    })();
    return alive;
  }

  /** As a service manager would. Resolves once its orphans have ended too. */
  async stop(): Promise<void> {
    this.#stopping = true;
    this.#current?.child.kill('SIGTERM');
    await this.#loop;
    while (this.#processes().length > 0) await sleep(50);
  }

  async abandon(): Promise<void> {
    this.#stopping = true;
    this.kill('machine');
    await Promise.all([this.#pause, this.#loop]);
  }
}
