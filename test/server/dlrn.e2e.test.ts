import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { DLRNAPI } from '../../scripts/needs/packages.js';
import { purge } from '../../src/jobs/packages/purge/purge.js';
import { startServer } from '../../src/server/server.js';
import { run } from '../support/command.js';
import { handIn, hashOf, projectsNamed, readLinkTarget, readRepoFile } from '../support/distribution.js';
import { makeFolder } from '../support/folders.js';
import { HOSTILE } from '../support/hostile.js';
import { lacks, lacksTools, pythonTool } from '../support/needs.js';
import { buildRpms } from '../support/rpms.js';
import { contextIn, tempFolder } from '../support/workspace.js';

const client = pythonTool(DLRNAPI, 'dlrnapi');
process.env.TEST_CI_PASSWORD = 'the password';

const hashesOf = ({ source, distgit }) => ({ commit_hash: source.commit, distro_hash: distgit.commit });
const flagsOf = ({ source, distgit }) => ['--commit-hash', source.commit, '--distro-hash', distgit.commit];
const now = () => Math.floor(Date.now() / 1000);

async function site(publish = {}) {
  const context = contextIn(tempFolder(), {
    baseurl: 'https://rpms.example.org',
    publish,
    server: { users: { ci: { 'password-env': 'TEST_CI_PASSWORD' } } },
    projects: projectsNamed({ a: { component: 'web' }, b: { component: 'base' } }),
  });
  const { url, stop } = await startServer(context, { host: '127.0.0.1', port: 0 });
  onTestFinished(stop);
  async function dlrnapi(...args) {
    const env = { DLRNAPI_USERNAME: 'ci', DLRNAPI_PASSWORD: 'the password' };
    const result = await run(client, ['--url', url, ...args], { env });
    expect(result.status, result.stdout + result.stderr).toBe(0);
    return result.json();
  }
  async function call(path, body?, headers = {}) {
    const authorization = `Basic ${btoa('ci:the password')}`;
    const response = await fetch(`${url}/api/${path}`, {
      ...(body && { method: 'POST', body: typeof body === 'string' ? body : JSON.stringify(body) }),
      headers: { authorization, 'content-type': 'application/json', connection: 'close', ...headers },
    });
    return { status: response.status, body: await response.json() };
  }
  return { context, url, dlrnapi, call };
}

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c') || lacks('dlrnapi', client))("DLRN's API", () => {
  const shelf = makeFolder();
  const rpms = {};
  beforeAll(() => {
    for (const name of ['a', 'b']) rpms[name] = buildRpms(shelf, { name });
  });
  afterAll(() => rmSync(shelf, { recursive: true }));
  const pass = (context, name, more?) => handIn(context, name, { rpms: rpms[name], ...more });

  it('lets the real client report a result, find the last tested repo, promote and list promotions', async () => {
    const { context, dlrnapi, call } = await site();
    const [a, b] = [await pass(context, 'a'), await pass(context, 'b')];
    await handIn(context, 'a');
    expect((await call('last_tested_repo?max_age=0')).body).toMatchObject({
      ...hashesOf(b),
      job_id: 'consistent',
      success: true,
    });

    const report = ['report-result', '--info-url', 'https://ci.example.org/1', '--timestamp', String(now())];
    expect(await dlrnapi(...report, ...flagsOf(a), '--job-id', 'unit', '--success', 'true')).toMatchObject({
      ...hashesOf(a),
      job_id: 'unit',
      success: true,
      in_progress: false,
    });
    await call('report_result', {
      ...hashesOf(b),
      job_id: 'unit',
      success: false,
      url: '',
      timestamp: now() + 1,
    });
    expect(
      await dlrnapi('repo-get', '--job-id', 'unit', '--success', 'true', '--max-age', '1'),
    ).toMatchObject(hashesOf(a));
    expect((await call('last_tested_repo?max_age=0&job_id=new')).body).toMatchObject({
      ...hashesOf(b),
      success: false,
    });
    expect((await call('last_tested_repo?max_age=0&sequential_mode=True&previous_job_id=new')).status).toBe(
      400,
    );
    const use = [
      '--reporting-job-id',
      'deploy',
      '--sequential-mode',
      '--previous-job-id',
      'unit',
      '--success',
      'true',
    ];
    expect(await dlrnapi('repo-use', ...use)).toMatchObject({
      ...hashesOf(a),
      job_id: 'deploy',
      in_progress: true,
    });
    expect(await dlrnapi('repo-status', ...flagsOf(a))).toMatchObject([
      { job_id: 'unit' },
      { job_id: 'deploy' },
    ]);

    const promoted = await dlrnapi('repo-promote', ...flagsOf(a), '--promote-name', 'tested');
    expect(promoted).toMatchObject({
      ...hashesOf(a),
      repo_url: `https://rpms.example.org/${a.dir}`,
      user: 'ci',
    });
    expect(readLinkTarget(context, 'tested')).toBe(a.dir);
    await call('promote', { ...hashesOf(b), promote_name: 'stable' });
    expect((await call('promotions')).body).toMatchObject([{ promote_name: 'stable' }, promoted]);
    expect(await dlrnapi('promotion-get', ...flagsOf(a))).toEqual([promoted]);
    expect((await call('promotions?offset=1&limit=1')).body).toMatchObject([{ promote_name: 'tested' }]);
    const days = ['--start-date', '2020-01-01', '--end-date', '2999-1-1'];
    expect(await dlrnapi('build-metrics', ...days)).toEqual({ succeeded: 2, failed: 1, total: 3 });
    expect(
      (await call('metrics/builds?start_date=2020-01-01&end_date=2999-01-01&package_name=b')).body.total,
    ).toBe(1);
  });

  it('promotes components in one batch, and takes votes on their aggregate', async () => {
    const { context, dlrnapi, call } = await site({ components: true });
    const builds = [await pass(context, 'a'), await pass(context, 'b')];
    const pairs = builds.map(({ source, distgit }) => `${source.commit}_${distgit.commit}`).join();
    const { aggregate_hash } = await dlrnapi(
      'repo-promote-batch',
      '--hash-pairs',
      pairs,
      '--promote-name',
      'tested',
    );
    expect(readRepoFile(context, 'tested/delorean.repo.md5')).toBe(aggregate_hash);
    const vote = { job_id: 'all', success: 'True', url: 'u', timestamp: '5' };
    expect((await call('report_result', { ...vote, aggregate_hash })).status).toBe(201);
    expect((await call('report_result', { ...vote, aggregate_hash: 'abcd' })).status).toBe(400);
    expect(await dlrnapi('agg-status', '--agg-hash', aggregate_hash)).toMatchObject([
      { job_id: 'all', timestamp: 5 },
    ]);
    expect((await call('last_tested_repo?max_age=0&component=web')).body).toMatchObject(hashesOf(builds[0]));
    expect((await call('components')).body).toEqual({ components: ['base', 'web'] });
  });

  it('imports a build from another instance, and only from a listed one', async () => {
    const other = contextIn(tempFolder(), { projects: projectsNamed({ a: {} }) });
    const [older, newer] = [await pass(other, 'a', { daysAgo: 1 }), await pass(other, 'a')];
    const files = createServer(({ url }, response) => {
      try {
        response.end(readFileSync(join(other.config.baseDir, url)));
      } catch {
        response.writeHead(404).end();
      }
    }).listen(0, '127.0.0.1');
    await once(files, 'listening');
    onTestFinished(() => void files.close());
    const base = `http://127.0.0.1:${files.address().port}/repos`;
    const { context, dlrnapi, call } = await site({ 'import-from': base });

    await dlrnapi('commit-import', '--repo-url', `${base}/${newer.dir}`);
    expect((await call('remote/import', { repo_url: `${base}/${older.dir}` })).status).toBe(201);
    expect(readLinkTarget(context, 'current')).toBe(newer.dir);
    expect(readRepoFile(context, 'current/rpmbuild.log')).toContain(newer.source.subject);
    for (const repo_url of [`${base}2/x`, `${base}/../x`, `${base}/..%2fx`]) {
      expect((await call('remote/import', { repo_url })).status, repo_url).toBe(403);
    }
    expect((await call('remote/import', { repo_url: `${base}/gone` })).status).toBe(404);
  });

  it("refuses what DLRN refuses, with DLRN's statuses", async () => {
    const { context, url, call } = await site();
    const [gone, kept] = [await pass(context, 'a', { daysAgo: 9 }), await pass(context, 'a')];
    await handIn(context, 'b');
    await purge(context, { olderThanDays: 1 });
    const good = { ...hashesOf(kept), promote_name: 'tested' };
    const vote = { ...hashesOf(kept), success: true, timestamp: 1, job_id: 'j' };
    const cases = [
      [401, 'promote', good, { authorization: `Basic ${btoa('ci:wrong')}` }],
      [401, 'health', {}, { authorization: '' }],
      [415, 'promote', good, { 'content-type': 'text/plain' }],
      [413, 'promote', { ...good, padding: 'x'.repeat(1024 * 1024) }],
      [400, 'promote', '{'],
      [400, 'promote', { promote_name: 'tested' }],
      [400, 'promote', { ...good, commit_hash: hashOf('unknown') }],
      [403, 'promote', { ...good, promote_name: 'consistent' }],
      [403, 'promote', { ...good, promote_name: '../tested' }],
      [410, 'promote-batch', [good, { ...hashesOf(gone), promote_name: 'other' }]],
      [400, 'report_result', { job_id: 'j', success: true, url: '', timestamp: 1 }],
      [400, 'promote-batch', Array(1001).fill({})],
      [400, 'report_result', { ...vote, job_id: HOSTILE.lines }],
      [400, 'report_result', { ...vote, notes: 'x'.repeat(16_385) }],
      [400, 'last_tested_repo?max_age=-1'],
      [400, 'metrics/builds?start_date=2026-02-30&end_date=2027-01-01'],
      [409, 'recheck_package', { package_name: 'a' }],
      [400, 'recheck_package', { package_name: 'c' }],
      [201, 'recheck_package', { package_name: 'b' }],
      [200, 'health'],
    ];
    for (const [status, ...args] of cases) expect((await call(...args)).status, args[0]).toBe(status);
    expect((await call('promotions')).body).toEqual([]);

    // Older clients give the parameters of a GET in its body alone.
    const body = JSON.stringify(hashesOf(kept));
    const headers = { 'content-length': body.length, connection: 'close' };
    const [response] = await once(request(`${url}/api/repo_status`, { headers }).end(body), 'response');
    expect([response.statusCode, await json(response)]).toEqual([200, []]);

    for (const job_id of [HOSTILE.path, HOSTILE.property, HOSTILE.markup]) {
      await call('report_result', { ...vote, job_id, url: 'https://ci:token@example.org/1' });
      const query = new URLSearchParams({ max_age: '0', job_id });
      expect((await call(`last_tested_repo?${query}`)).body).toMatchObject({ job_id });
    }
    const [stored] = (await call(`repo_status?${new URLSearchParams(hashesOf(kept))}`)).body;
    expect(stored.url).toBe('https://***@example.org/1');
  });
});
