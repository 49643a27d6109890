import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { showModuleBuild } from '../../src/jobs/modules/commands.js';
import { requestRepo } from '../../src/jobs/repos/obtain.js';
import { findRequest } from '../../src/jobs/repos/state/requests.js';
import { createTag } from '../../src/jobs/repos/tags/settings.js';
import { leases } from '../../src/work/lease.js';
import { serve } from '../support/command.js';
import { writeFiles } from '../support/folders.js';
import { ModuleSite } from '../support/modules.js';
import { lacksTools } from '../support/needs.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 75_000, interval: 100 });

async function startServe(cwd: string, args: string[]) {
  const server = await serve(args, { cwd, env: { MBS_PASSWORD: 'open-sesame' } });
  onTestFinished(async () => void (await server.stop()));
  return server;
}

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c'))(
  'a module build that was submitted over the API',
  () => {
    it.each([
      ['SIGTERM', []],
      ['SIGKILL', []],
      ['SIGTERM', ['--no-bot']],
    ] as const)('is resumed at once when serve restarts after %s %s', async (signal, args) => {
      const site = new ModuleSite(tempFolder());
      const users = { ann: { 'password-env': 'MBS_PASSWORD' } };
      const context = contextIn(
        site.folder,
        site.config({}, { build: { isolation: 'none' }, server: { users } }),
      );
      const [runs, gate] = [join(site.folder, 'runs'), join(site.folder, 'gate')];
      const started = () => (existsSync(runs) ? readFileSync(runs, 'utf8').length : 0);
      site.component('a', {
        result: `echo >>${runs}; while [ -d ${site.folder} -a ! -e ${gate} ]; do sleep 0.1; done`,
      });
      const scmurl = site.module('app', { components: { rpms: { a: {} } } });

      const first = await startServe(site.folder, [...args]);
      const response = await fetch(`${first.url}/module-build-service/1/module-builds/`, {
        method: 'POST',
        headers: { authorization: `Basic ${btoa('ann:open-sesame')}` },
        body: JSON.stringify({ scmurl }),
      });
      expect(response.status).toBe(201);
      await eventually(() => expect(started()).toBe(1));
      const { status, stderr } = await first.stop(signal);
      if (signal === 'SIGTERM') {
        expect(status).toBe(0);
        expect(await (await context.store.view()).children(leases)).not.toContain('module-build-1');
      }
      expect(stderr).not.toContain('"level":"warn"');

      writeFiles(site.folder, { gate: '' });
      await startServe(site.folder, [...args]);
      await eventually(async () => expect((await showModuleBuild(context, 1)).data.state_name).toBe('ready'));
      expect(started()).toBe(2);
    });
  },
);

it('serves the repo requests that wait when serve starts, and logs that as JSON', async () => {
  const folder = tempFolder();
  const context = contextIn(folder);
  await context.store.transact('Tag', (t) => createTag(t, context.config, 'f40', {}));
  await requestRepo(context, { tag: 'f40' });
  const server = await startServe(folder, ['--no-bot']);
  await eventually(async () =>
    expect(await findRequest(await context.store.view(), 1)).toMatchObject({ repo: 1 }),
  );
  const lines = (await server.stop()).stderr.trim().split('\n');
  expect(lines.map((line) => JSON.parse(line).msg)).toContain('Making repo 1 of f40');
});
