import { vi } from 'vitest';
import { runProgram } from '../../src/cli/program.js';

const SIGNALS = ['SIGHUP', 'SIGINT', 'SIGTERM'] as const;

/** As `ligase` of command.ts, without the cost of starting a process. One command at a time. */
export async function ligaseHere(args: string[], { cwd }: { cwd: string }) {
  const output = { stdout: '', stderr: '' };
  const spies = Object.keys(output).map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((text) => ((output[name] += text), true)),
  );
  const listeners = SIGNALS.flatMap((signal) => process.listeners(signal));
  const home = process.cwd();
  process.chdir(cwd);
  try {
    await runProgram(args);
    return { status: process.exitCode, ...output, json: () => JSON.parse(output.stdout) };
  } finally {
    process.exitCode = undefined;
    process.chdir(home);
    for (const spy of spies) spy.mockRestore();
    for (const signal of SIGNALS) {
      for (const one of process.listeners(signal)) if (!listeners.includes(one)) process.off(signal, one);
    }
  }
}
