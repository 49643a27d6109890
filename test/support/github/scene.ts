import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { Report, ReviewDraft } from '../../../src/forges/forge.js';
import { openGithubClient } from '../../../src/forges/github/api/client.js';
import { openForge } from '../../../src/forges/open.js';
import { Repository } from '../../../src/git/repository.js';
import type { Files } from '../folders.js';
import { TestRepo } from '../git.js';
import { contextIn, tempFolder } from '../workspace.js';
import { REPLICA, type SignIn, githubReplica, variableWith } from './fixture.js';

export const passed: Report = { outcome: 'passed', summary: 'All tests passed', details: [] };
export const failed: Report = {
  outcome: 'failed',
  summary: '1 test failed',
  details: [{ items: ['test_a'] }],
};
export const pending: Report = { outcome: 'pending', summary: 'Testing', details: [] };

/** A replica with `main` and `main-patches`, and the forge that reaches it, for tests of the forge alone. */
export async function githubScene(signIn: SignIn = 'app', settings: object = {}) {
  const folder = tempFolder();
  const replica = await githubReplica(folder, signIn);
  const work = TestRepo.create(join(folder, 'work'), '--template=');
  const base = work.commit('Start', { README: 'start\n' });
  work.git('push', '--quiet', replica.url, 'HEAD:refs/heads/main', 'HEAD:refs/heads/main-patches');
  const clone = await Repository.open(join(work.path, '.git'));
  onTestFinished(() => clone.close());

  /** Ligase with other settings, as a new process would be. */
  async function open(changes: object = {}, name = REPLICA) {
    const context = contextIn(folder, {
      forges: { hub: { ...replica.forges.hub, ...settings, ...changes } },
    });
    return {
      context,
      forge: await openForge(context, 'widget', { location: 'hub', name }),
      connect: () => openGithubClient(context, context.config.forges.hub, name),
    };
  }

  return {
    ...replica,
    ...(await open()),
    folder,
    work,
    base,
    clone,
    open,
    openWith: (token: string, changes: object = {}) =>
      open({ 'app-id': undefined, 'token-env': variableWith(token), ...changes }),
    /** A new commit on top of `base`, which is left at HEAD. */
    change(message: string, files: Files = { file: message }): string {
      work.git('checkout', '--quiet', '--detach', base);
      return work.commit(message, files);
    },
    draft: (name: string, commit: string, rest: Partial<ReviewDraft> = {}): ReviewDraft => ({
      branch: `recomb-${name}`,
      base,
      commit,
      target: { branch: `target-${name}`, commit },
      topic: name,
      title: `Recombination: ${name}`,
      notes: [],
      ...rest,
    }),
    /** The requests that `action` makes, as `METHOD path` without the repository. */
    async traffic(action: () => Promise<unknown>): Promise<string[]> {
      const from = replica.server.requests.length;
      await action();
      const made = replica.server.requests.slice(from);
      return made.map(({ method, path }) => `${method} ${path.replace(`/repos/${REPLICA}`, '')}`);
    },
  };
}

export const writesIn = (traffic: string[]) => traffic.filter((request) => !request.startsWith('GET'));
