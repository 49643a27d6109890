import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readlinkSync, rmSync, statfsSync } from 'node:fs';
import { join } from 'node:path';
import { start } from '../support/command.js';

const NAMESPACES = ['--map-root-user', '--mount'];
const MOUNT = 'mount -t tmpfs -o size=512m tmpfs "$0"';

export const canMount = () => spawnSync('unshare', [...NAMESPACES, 'sh', '-c', MOUNT, '/tmp']).status === 0;

function namespaceOf(pid: number | string): string | undefined {
  try {
    return readlinkSync(`/proc/${pid}/ns/mnt`);
  } catch {
    return undefined;
  }
}

/** A real file system that is small enough to fill. It is mounted in a namespace, which needs no rights. */
export class Disk {
  readonly #holder: number;

  private constructor(
    readonly path: string,
    holder: number,
  ) {
    this.#holder = holder;
  }

  static async mount(path: string): Promise<Disk> {
    mkdirSync(path);
    const { child } = start('unshare', [
      ...NAMESPACES,
      'sh',
      '-c',
      `${MOUNT} && echo && exec sleep 1d`,
      path,
    ]);
    await once(child.stdout, 'data');
    return new Disk(path, child.pid);
  }

  /** How this process, which is outside the namespace, reaches a path on the disk. */
  at(...path: string[]): string {
    return join(`/proc/${this.#holder}/root`, this.path, ...path);
  }

  /** The arguments with which `nsenter` runs a command where the disk is mounted. */
  enter(command: string[]): string[] {
    return [`--target=${this.#holder}`, '--user', '--mount', '--preserve-credentials', ...command];
  }

  /** Every process that was started there, with its orphans. */
  processes(): number[] {
    const own = namespaceOf(this.#holder);
    const pids = readdirSync('/proc').map(Number);
    return pids.filter((pid) => own && pid && pid !== this.#holder && namespaceOf(pid) === own);
  }

  fill(leaving: number): void {
    // The workers write meanwhile, so the first try may ask for too much.
    for (let status = 1; status !== 0; leaving += 4096) {
      const { bavail, bsize } = statfsSync(this.at());
      const size = bavail * bsize - leaving;
      status = size > 0 ? spawnSync('fallocate', ['--length', `${size}`, this.at('filler')]).status : 0;
    }
  }

  free(): void {
    rmSync(this.at('filler'), { force: true });
  }

  /** Leaves the files at the same path, outside the namespace. */
  unmount(): void {
    if (!namespaceOf(this.#holder)) return;
    this.free();
    execFileSync('cp', ['-a', `${this.at()}/.`, this.path]);
    process.kill(this.#holder, 'SIGKILL');
  }
}
