import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { stringify } from 'yaml';
import { loadConfig } from '../../src/config/config.js';
import type { Context } from '../../src/context.js';
import { startScheduler } from '../../src/pipelines/scheduling/scheduler.js';
import { latestRuns } from '../../src/pipelines/state/runs.js';
import { initGithub } from '../../src/setup/services.js';
import { writeFiles } from '../support/folders.js';
import { Fork } from '../support/fork.js';
import { TestRepo } from '../support/git.js';
import type { HostedRepository } from '../support/github/repository.js';

/** Settings under which a fork's first landing is quick. */
export const UNTESTED = { 'test-commands': {} };

export const eventually = <T>(check: () => T | Promise<T>) =>
  vi.waitFor(check, { timeout: 600_000, interval: 100 });

/** Oldest first. */
export const readRuns = async ({ store }: Context, pipeline?: string) =>
  (await latestRuns(await store.view(), 1000, pipeline)).reverse();

export const readStateHead = async ({ store }: Context) => (await store.branch()).head();

export function definePipelines(folder: string, pipelines: Record<string, object>): void {
  for (const [name, definition] of Object.entries(pipelines))
    writeFiles(folder, { [`pipelines/${name}.yaml`]: stringify(definition) });
}

/** A followed fork. Only what lands from now on is tested. */
export async function followedFork(settings: object = {}, top: object = {}): Promise<Fork> {
  const fork = await Fork.started(UNTESTED);
  fork.configure(settings, top);
  return fork;
}

export async function scheduling(context: Context) {
  const scheduler = await startScheduler(context);
  onTestFinished(() => scheduler.stop());
  return scheduler;
}

/** Sets a repository up as a user would: writes the configuration, runs `init --github`, and pushes. */
export async function publishSetUp(
  folder: string,
  repository: HostedRepository,
  config: object,
): Promise<TestRepo> {
  const ops = TestRepo.create(join(folder, 'ops'));
  writeFiles(ops.path, { 'ligase.yaml': stringify(config) });
  await initGithub(await loadConfig({ config: join(ops.path, 'ligase.yaml') }), '0.1.0');
  ops.commit('Set Ligase up', { '.gitignore': '.ligase\n' });
  ops.git('push', '--quiet', repository.git.path, 'main');
  return ops;
}
