import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';

export const LIGASE = join(import.meta.dirname, '../../dist/cli/main.js');

export interface CommandOptions {
  cwd?: string;
  env?: Record<string, string | undefined>;
}

/** Starts a program without blocking, so that servers in the test's own process can answer it. */
export function start(command: string, args: string[], { cwd, env }: CommandOptions = {}) {
  const child = spawn(command, args, {
    cwd,
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  const done = once(child, 'close').then(([status]) => ({
    status: status as number | null,
    ...output,
    json: () => JSON.parse(output.stdout),
  }));
  return { child, output, done };
}

export function run(command: string, args: string[], options?: CommandOptions) {
  return start(command, args, options).done;
}

/** Node.js would parse a machine's extra certificates at each start, and Ligase reaches only loopback here. */
function startLigase(args: string[], { cwd, env }: CommandOptions = {}) {
  return start(process.execPath, [LIGASE, ...args], { cwd, env: { NODE_EXTRA_CA_CERTS: undefined, ...env } });
}

/** Runs the built command. For `*.e2e.test.ts` and benchmarks. */
export function ligase(args: string[], options?: CommandOptions) {
  return startLigase(args, options).done;
}

/** Starts `ligase serve` on a free port of loopback. */
export async function serve(args: string[], options?: CommandOptions) {
  const server = startLigase(['serve', '--port', '0', ...args], options);
  const url = await new Promise<string>((resolve, reject) => {
    server.child.stderr.on('data', () => {
      const address = /Listening on (http:\/\/[\d.]+:\d+)\D/.exec(server.output.stderr)?.[1];
      if (address) resolve(address);
    });
    server.done.then(({ stderr }) => reject(new Error(`serve ended: ${stderr}`)));
  });
  return {
    ...server,
    url,
    stop: (signal: NodeJS.Signals = 'SIGTERM') => (server.child.kill(signal), server.done),
  };
}
