import { vi } from 'vitest';
import { runProgram } from '../../src/cli/program.js';

const SIGNALS = ['SIGHUP', 'SIGINT', 'SIGTERM'] as const;

/** Runs a command line in this process, which is much quicker than starting the built command. One at a time. */
export async function ligaseIn(cwd: string, ...args: string[]) {
  const output = { stdout: '', stderr: '' };
  const spies = Object.keys(output).map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((text) => Boolean((output[name] += text))),
  );
  const listeners = SIGNALS.flatMap((name) => process.listeners(name));
  const before = process.cwd();
  process.chdir(cwd);
  try {
    await runProgram(args);
    return { status: process.exitCode, ...output, json: () => JSON.parse(output.stdout) };
  } finally {
    process.chdir(before);
    process.exitCode = undefined;
    for (const spy of spies) spy.mockRestore();
    for (const name of SIGNALS) {
      for (const added of process.listeners(name).filter((one) => !listeners.includes(one)))
        process.off(name, added);
    }
  }
}
