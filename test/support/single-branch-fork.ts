import { expect } from 'vitest';
import type { Files } from './folders.js';
import type { ForgeFixture, Person } from './forge-fixture.js';
import { Fork, lines } from './fork.js';

/** A fork that Ligase has not seen yet. Its `main` has a commit of its own, and a merge of upstream. */
export async function existingFork(fixture: ForgeFixture, settings: object = {}): Promise<Fork> {
  const fork = await Fork.create(settings, async (folder) => {
    const forge = await fixture(folder);
    return { ...forge, replica: { ...forge.replica, layout: 'single-branch' } };
  });
  const { upstream, work } = fork;
  work.git('pull', '--quiet', upstream.path, 'main');
  work.commit('Ours', { 'a.txt': lines({ 1: 'ours' }) });
  upstream.commit('Merged by hand', { message: 'upstream\n' });
  work.git('pull', '--quiet', '--no-rebase', '--no-edit', upstream.path, 'main');
  await fork.push('main');
  return fork;
}

/** The same after the first run. */
export async function adoptedFork(fixture: ForgeFixture, settings: object = {}): Promise<Fork> {
  const fork = await existingFork(fixture, settings);
  expect(await fork.run()).toEqual([]);
  return fork;
}

/** Returns the commit. */
export async function pushToMain(fork: Fork, message: string, files: Files): Promise<string> {
  const commit = fork.checkout('main').commit(message, files);
  await fork.push('main');
  return commit;
}

export function proposeToMain(fork: Fork, topic: string, files: Files, by?: Person): Promise<string> {
  fork.checkout('main').commit(topic, files);
  return fork.forge.propose(fork.work, 'main', topic, by);
}

/** `main` has come forward from `since`, holds all of upstream, and shipped once it had passed. Nothing else is left. */
export async function expectCaughtUp(fork: Fork, since: string): Promise<void> {
  const { replica, upstream } = fork;
  // A pull request's branch is its author's to delete, and on Gerrit a branch names the state that manages the fork.
  const branches = Object.keys(replica.heads()).filter((name) => !/^topic\/|^ligase-owner$/.test(name));
  expect(branches).toEqual(['main']);
  expect(replica.git('rev-list', '--first-parent', 'main').split('\n')).toContain(since);
  expect(replica.git('rev-list', 'main').split('\n')).toContain(upstream.git('rev-parse', 'main'));
  expect(replica.show('main', 'a.txt')).toMatch(/^ours/);
  expect(fork.passedTrees()).toContain(replica.git('rev-parse', 'main^{tree}'));
  expect((await fork.landings()).at(-1)).toMatchObject({ commit: fork.head('main'), basis: 'tested' });
  expect(await fork.records()).toEqual([]);
}
