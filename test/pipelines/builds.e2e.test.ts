import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { readStatus } from '../../src/pipelines/jobs.js';
import { makePackage, specOf } from '../support/distribution.js';
import { writeFiles } from '../support/folders.js';
import { contextIn, tempFolder } from '../support/workspace.js';
import { eventually, readRuns, scheduling } from './scene.js';

const PUSH = { event: 'source-moved', project: 'healthy', cause: 'a push' } as const;

const published = async (context, name: string) =>
  (await readStatus(context)).data.packages.find((one) => one.name === name).published?.commit;

it('builds a healthy package at once while the distgit of another answers 503', async () => {
  const folder = tempFolder();
  const server = createServer((_request, response) => response.writeHead(503).end());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const healthy = makePackage(folder, 'healthy');
  const distgit = `http://127.0.0.1:${server.address().port}/away.git`;
  const away = makePackage(folder, 'away', undefined, { distgit });
  const projects = { healthy: healthy.project, away: away.project };
  const context = contextIn(folder, { projects, pipelines: { 'retry-delay': '1h' } });
  const scheduler = await scheduling(context);
  const waiting = { status: 'pending', attempt: 2, summary: expect.stringMatching(/^away: .*503/) };
  const expectRuns = (...runs) =>
    eventually(async () => expect(await readRuns(context, 'build-packages')).toMatchObject(runs));
  await expectRuns({ status: 'passed' }, waiting);

  const commit = healthy.upstream.commit('News', { message: 'news' });
  await scheduler.trigger([PUSH]);
  await expectRuns({ status: 'passed' }, waiting, { status: 'passed', causes: ['a push'] });
  expect(await published(context, 'healthy')).toBe(commit);
});

it('builds a healthy package while the distgit of another never answers', async () => {
  const folder = tempFolder();
  let abandoned = 0;
  const server = createServer((request) => request.socket.on('close', () => abandoned++));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const distgit = `http://127.0.0.1:${server.address().port}/silent.git`;
  const projects = {
    healthy: makePackage(folder, 'healthy').project,
    silent: makePackage(folder, 'silent', undefined, { distgit }).project,
  };
  const context = contextIn(folder, { projects });
  await scheduling(context);
  await eventually(async () => expect(await published(context, 'healthy')).toBeDefined());
  expect(abandoned).toBeGreaterThan(0);
  // The other's own run has not got to git's time limit yet.
  expect(await readRuns(context, 'build-packages')).toContainEqual(
    expect.objectContaining({ scopes: ['silent'], attempt: 1 }),
  );
});

it("builds a package while another's long build is under way", async () => {
  const folder = tempFolder();
  const healthy = makePackage(folder, 'healthy');
  const build = `touch ${folder}/started; while test ! -e ${folder}/go; do sleep 0.1; done`;
  const slow = makePackage(folder, 'slow', specOf('slow', { build }));
  const projects = { healthy: healthy.project, slow: slow.project };
  const context = contextIn(folder, { projects, build: { isolation: 'none' } });
  const scheduler = await scheduling(context);
  await eventually(() => expect(existsSync(join(folder, 'started'))).toBe(true));
  await eventually(async () => expect(await published(context, 'healthy')).toBeDefined());

  const commit = healthy.upstream.commit('News', { message: 'news' });
  await scheduler.trigger([PUSH]);
  await eventually(async () => expect(await published(context, 'healthy')).toBe(commit));
  expect(await published(context, 'slow')).toBeUndefined();
  writeFiles(folder, { go: '' });
  await scheduler.idle();
  expect(await published(context, 'slow')).toBeDefined();
});
