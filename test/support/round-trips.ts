import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { GREETER, GREETER_SPEC, GREETER_TEST } from '../../src/setup/demo-sources.js';
import { ligase } from './command.js';
import { TestRepo } from './git.js';
import { hostState } from './state-host.js';

/** A packaged fork in `cwd`, whose state is on a host that counts git's commands. Close it when done. */
export async function countedFork(cwd: string) {
  const upstream = TestRepo.create(join(cwd, 'greeter'));
  upstream.commit('Start', { greeter: GREETER('Hello', 'Bye'), 'test.sh': GREETER_TEST });
  TestRepo.create(join(cwd, 'distgit')).commit('Spec', { 'greeter.spec': GREETER_SPEC });
  const host = await hostState(TestRepo.bare(join(cwd, 'state.git')).path);
  let edits = 0;

  async function command(...args: string[]) {
    const result = await ligase(args, { cwd });
    if (result.status !== 0) throw new Error(result.stdout + result.stderr);
    return result;
  }

  /** The round trips of one command, after upstream got that many commits. The last has to end up in an RPM. */
  async function count(commits: number, args = ['run']) {
    for (let n = 0; n < commits; n++) upstream.commit('Edit', { NEWS: `${++edits}\n` });
    host.takeCounts();
    await command(...args);
    const counts = host.takeCounts();
    const [{ published }] = (await command('--json', 'status')).json().packages;
    const landed = new TestRepo(join(cwd, 'greeter.git')).heads();
    if (published.commit !== landed['main-tag'] || landed.main !== upstream.heads().main)
      throw new Error("The command did not package upstream's last commit");
    return counts;
  }

  try {
    await command('init', 'greeter', '--test', 'sh test.sh', '--distgit', 'distgit');
    appendFileSync(join(cwd, 'ligase.yaml'), `state:\n  url: ${host.url}\n`);
    await command('run');
  } catch (error) {
    host.close();
    throw error;
  }
  return { count, close: host.close };
}
