import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { TransientError, codeOf } from '../../errors.js';
import { missingTool } from '../../host/tools.js';
import { keepAlive } from '../batch-process.js';
import { gitEnvironment } from '../command.js';
import { GitError } from '../errors.js';

/** An object is read into memory whole, and anybody who proposes a change can make one. */
const MAX_BYTES = 64 * 1024 * 1024;

export interface GitObject {
  id: string;
  type: string;
  content: Buffer;
}

export interface TreeEntry {
  id: string;
  isTree: boolean;
}

export function parseTree({ id, content }: GitObject): Map<string, TreeEntry> {
  const entries = new Map<string, TreeEntry>();
  for (let at = 0; at < content.length;) {
    const space = content.indexOf(0x20, at);
    const end = content.indexOf(0, space);
    const next = end + 1 + id.length / 2;
    entries.set(content.toString('utf8', space + 1, end), {
      id: content.toString('hex', end + 1, next),
      isTree: content[at] === 0x34,
    });
    at = next;
  }
  return entries;
}

interface Request {
  name: string;
  resolve(object: GitObject | undefined): void;
  reject(error: Error): void;
}

/** Reads objects through one long-lived `git cat-file`, since starting git for each is the main cost. */
export class ObjectReader {
  #child: ChildProcessWithoutNullStreams | undefined;
  #requests: Request[] = [];
  #answered = 0;
  #chunks: Buffer[] = [];
  #missingBytes = 0;
  #unwantedBytes = 0;
  readonly #gitDir: string;

  constructor(gitDir: string) {
    this.#gitDir = gitDir;
  }

  /** `name` is an id, a ref, or any other revision, such as `ID:path`. Refs are looked up anew each time. */
  read(name: string): Promise<GitObject | undefined> {
    if (name.includes('\n')) return Promise.resolve(undefined);
    return new Promise((resolve, reject) => {
      const { stdin } = (this.#child ??= this.#start());
      if (this.#requests.push({ name, resolve, reject }) === 1) keepAlive(this.#child, true);
      if (!stdin.writableCorked) {
        stdin.cork();
        process.nextTick(() => stdin.uncork());
      }
      stdin.write(`${name}\n`);
    });
  }

  /** Ends git once it is idle. A later read starts it again. */
  close(): void {
    if (this.#requests.length > 0) {
      setTimeout(() => this.close(), 50).unref();
      return;
    }
    this.#child?.stdin.end();
    this.#child = undefined;
  }

  #start(): ChildProcessWithoutNullStreams {
    const child = spawn('git', [`--git-dir=${this.#gitDir}`, 'cat-file', '--batch'], {
      env: gitEnvironment(),
    });
    let stderr = '';
    const fail = (error: Error) => {
      if (this.#child !== child) return;
      const waiting = this.#requests.slice(this.#answered);
      this.#child = undefined;
      this.#requests = [];
      this.#chunks = [];
      this.#answered = this.#missingBytes = this.#unwantedBytes = 0;
      for (const request of waiting) request.reject(error);
    };
    child.stdout.on('data', (chunk: Buffer) => this.#receive(chunk));
    child.stderr.on('data', (chunk: Buffer) => (stderr = chunk.toString()));
    child.stdin.on('error', () => undefined);
    child.on('error', (error) => fail(codeOf(error) === 'ENOENT' ? missingTool('git') : error));
    child.on('close', () =>
      fail(new TransientError(`Cannot read ${this.#gitDir}: ${stderr.trim() || 'git ended'}`)),
    );
    return child;
  }

  #receive(received: Buffer): void {
    const chunk = received.subarray(this.#unwantedBytes);
    this.#unwantedBytes -= received.length - chunk.length;
    this.#chunks.push(chunk);
    this.#missingBytes -= chunk.length;
    if (this.#missingBytes > 0) return;
    const data = this.#chunks.length === 1 ? chunk : Buffer.concat(this.#chunks);
    let at = 0;
    for (let end = data.indexOf(0x0a); end >= 0; end = data.indexOf(0x0a, at)) {
      const [, id, type = '', size] =
        /^([0-9a-f]+) (\w+) (\d+)$/.exec(data.toString('latin1', at, end)) ?? [];
      const next = id === undefined ? end + 1 : end + Number(size) + 2;
      if (Number(size) > MAX_BYTES) {
        const request = this.#requests[this.#answered++];
        request?.reject(new GitError(`${request.name} is larger than the limit of ${MAX_BYTES} bytes`));
        at = Math.min(next, data.length);
        this.#unwantedBytes = next - at;
        continue;
      }
      this.#missingBytes = next - data.length;
      if (this.#missingBytes > 0) break;
      const content = data.subarray(end + 1, next - 1);
      this.#requests[this.#answered++]?.resolve(id === undefined ? undefined : { id, type, content });
      at = next;
    }
    this.#chunks = at < data.length ? [data.subarray(at)] : [];
    if (this.#answered < this.#requests.length) return;
    this.#requests = [];
    this.#answered = 0;
    if (this.#child) keepAlive(this.#child, false);
  }
}
