// Counts the git commands that `ligase run` sends to `state.url`.
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { GREETER, GREETER_SPEC, GREETER_TEST } from '../src/setup/demo-sources.js';
import { ligase } from '../test/support/command.js';
import { TestRepo } from '../test/support/git.js';
import { hostState } from '../test/support/state-host.js';
import type { Benchmark, Figure } from './measure.js';

const BEHIND = 40;

export default (async (cwd) => {
  const upstream = TestRepo.create(join(cwd, 'greeter'));
  upstream.commit('Start', { greeter: GREETER('Hello', 'Bye'), 'test.sh': GREETER_TEST });
  TestRepo.create(join(cwd, 'distgit')).commit('Spec', { 'greeter.spec': GREETER_SPEC });
  const state = TestRepo.bare(join(cwd, 'state.git'));
  const host = await hostState(state.path);

  async function command(...args: string[]) {
    const result = await ligase(args, { cwd });
    if (result.status !== 0) throw new Error(result.stdout + result.stderr);
    return result;
  }

  const stateCommits = () => Number(state.git('rev-list', '--count', 'state'));
  let edits = 0;

  /** One `run`, after upstream got that many commits. The last of them has to end up in an RPM. */
  async function measure(name: string, commits: number): Promise<Figure> {
    for (let n = 0; n < commits; n++) upstream.commit('Edit', { NEWS: `${++edits}\n` });
    const before = stateCommits();
    host.takeCounts();
    await command('run');
    const { pushes, reads } = host.takeCounts();
    const [{ published }] = (await command('--json', 'status')).json().packages;
    const landed = new TestRepo(join(cwd, 'greeter.git'));
    if (published.commit !== landed.heads()['main-tag'] || landed.heads().main !== upstream.heads().main)
      throw new Error("One run did not package upstream's last commit");
    const baseline = `${stateCommits() - before} commits in the state`;
    return { name, measured: `${pushes} pushes, ${reads} reads`, baseline, target: 'none', met: true };
  }

  try {
    await command('init', 'greeter', '--test', 'sh test.sh', '--distgit', 'distgit');
    appendFileSync(join(cwd, 'ligase.yaml'), `state:\n  url: ${host.url}\n`);
    await command('run');
    return [
      await measure('one commit, from upstream to RPM', 1),
      await measure('an idle pass', 0),
      await measure(`catching up on ${BEHIND} commits`, BEHIND),
    ];
  } finally {
    host.close();
  }
}) satisfies Benchmark;
