// Keeps the unit tier quick: a test that starts a process fails, even if the code under test catches the error.
import childProcess from 'node:child_process';
import { syncBuiltinESMExports } from 'node:module';
import { afterAll, afterEach, expect } from 'vitest';

const ADVICE = 'A unit test starts no process. Take this file out of test/unit-tier.ts';
const attempts: string[] = [];

function refuse(command: string): never {
  attempts.push(command);
  throw new Error(`Cannot start ${command}. ${ADVICE}`);
}

for (const name of ['spawn', 'exec', 'execFile', 'fork', 'spawnSync', 'execSync', 'execFileSync'])
  Object.assign(childProcess, { [name]: refuse });
syncBuiltinESMExports();

const expectNoAttempt = () => expect(attempts.splice(0), ADVICE).toEqual([]);
afterEach(expectNoAttempt);
afterAll(expectNoAttempt);
