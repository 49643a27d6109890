import { existsSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { SaxesParser } from 'saxes';
import { globSync } from 'tinyglobby';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import type { Context } from '../../../src/context.js';
import { registerSecret } from '../../../src/host/secrets.js';
import { shellWord } from '../../../src/host/text.js';
import { links } from '../../../src/jobs/packages/state/links.js';
import { branchStatuses, projectErrors, recombinations } from '../../../src/jobs/recombine/state/records.js';
import { type Run, endedRuns, runKey, stalls } from '../../../src/pipelines/state/runs.js';
import { createApp } from '../../../src/server/app.js';
import { exportDashboard } from '../../../src/server/dashboard/export.js';
import { SECTIONS } from '../../../src/server/dashboard/render.js';
import { UNTESTED } from '../../pipelines/scene.js';
import { writeFiles } from '../../support/folders.js';
import { Fork, lines } from '../../support/fork.js';
import { TestRepo } from '../../support/git.js';
import { HOSTILE } from '../../support/hostile.js';
import { recordPaperBuilds } from '../../support/paper-builds.js';
import { check, textOf } from '../../support/property.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

const MARKUP = `</title><i>"it's" & so</i>`;
const ESCAPED = '&lt;/title&gt;&lt;i&gt;&quot;it&#39;s&quot; &amp; so&lt;/i&gt;';
const BRANCH = 'stable/<i>%41#é';

function visit(context: Context) {
  const app = createApp(context);
  return async (path: string, headers = {}) => {
    const response = await app.request(path, { headers });
    const html = await response.text();
    const text = html
      .replace(/<[^>]*>/g, ' ')
      .replace(/\s+/g, ' ')
      .replaceAll('&quot;', '"');
    return { status: response.status, headers: response.headers, html, text };
  };
}

const linksIn = (html: string) =>
  [...html.matchAll(/ (?:href|src)="([^"#]+)"/g)].map(([, link]) =>
    link.replaceAll('&amp;', '&').replaceAll('&#39;', "'"),
  );

const runOf = (id: number, more: Partial<Run>): Run => ({
  id,
  pipeline: 'cleanup',
  causes: [],
  requests: 1,
  attempt: 1,
  status: 'failed',
  queuedAt: new Date().toISOString(),
  endedAt: new Date().toISOString(),
  ...more,
});

/** Markup in every place that takes text from outside. */
async function unruly(config = {}) {
  const project = { original: { url: '/srv/up' }, replica: { url: '/srv/down' } };
  const context = contextIn(tempFolder(), { projects: { widget: project }, ...config });
  const commit = 'a'.repeat(40);
  const name = `recomb-original-${BRANCH}-${commit}`;
  const log = 'logs/tests/a b#c.log';
  writeFiles(context.config.baseDir, { [log]: `${MARKUP} ${registerSecret('s3cret&<word>')}` });
  await recordPaperBuilds(context, [{ package: 'c++', subject: MARKUP, status: 'FAILED', notes: MARKUP }]);
  await context.store.transact('Seed', async (transaction) => {
    await transaction.put(branchStatuses, ['widget', BRANCH], {
      branch: BRANCH,
      original: BRANCH,
      lag: 3,
      locked: false,
      queue: [name],
      unconsented: [],
    });
    await transaction.put(recombinations, ['widget', name], {
      name,
      branch: BRANCH,
      kind: 'original',
      subject: MARKUP,
      base: commit,
      patches: commit,
      onConflict: 'drop',
      attempt: 1,
      verdict: 'failed',
      rechecks: 0,
      landed: false,
      review: { id: '7', revision: commit, url: 'javascript:void(0)' },
      outcomes: [
        { test: MARKUP, project: 'widget', passed: false, summary: MARKUP, failures: [MARKUP], log },
      ],
    });
    await transaction.put(
      endedRuns,
      ['cleanup', ...runKey(1)],
      runOf(1, { summary: MARKUP, runner: 'jenkins', url: 'data:text/html,x' }),
    );
  });
  return context;
}

describe('the pages', () => {
  it('all show for an empty state, write nothing, and refuse what does not exist', async () => {
    const context = contextIn(tempFolder());
    const get = visit(context);
    expect((await get('/')).text).toContain('Nothing needs you');
    for (const section of ['problems', 'branches', 'packages/', 'tags', 'modules', 'runs', 'trace'])
      expect((await get(`/${section}?page=-1&state=x`)).status, section).toBe(200);
    const missing = [
      'branches/a',
      'branches/a/b',
      'packages/..%2Fx',
      'builds',
      'builds/1e3',
      'tags/x',
      'tags/x/1',
    ];
    for (const path of [
      ...missing,
      'modules/0',
      'runs/99999999999',
      'trace?q=%00',
      'badges/x.svg',
      'assets/x',
    ])
      expect((await get(`/${path}`)).status, path).toBe(404);
    expect((await get('/packages/%E0')).status).toBe(400);
    expect((await get(`/packages?q=${'x'.repeat(5000)}`)).status).toBe(414);
    expect(await (await context.store.branch()).head()).toBeUndefined();
  });

  it("draw a branch's queue in order, with its carried and dropped patches", async () => {
    const fork = await Fork.started(UNTESTED);
    const [, lost] = await fork.patch(
      ['Kept', { 'b.txt': lines({ 1: 'ours' }) }],
      ['Lost', { 'a.txt': lines({ 1: 'ours' }) }],
    );
    fork.upstream.commit('Clash', { 'a.txt': lines({ 1: 'theirs' }) });
    await fork.run();
    fork.configure({ window: 2 });
    for (const subject of ['Zeroth', 'First', 'Second'])
      fork.upstream.commit(subject, { [subject]: 'BROKEN' });
    await fork.run();

    const get = visit(fork.context);
    expect((await get('/')).text).toMatch(
      /2 things need you .*"Zeroth" failed .*ligase recheck -p widget .*lost the patch \w+ "Lost": conflicts .*--dismiss .*3 commits behind/,
    );
    const { text } = await get('/branches/widget/main');
    expect(text).toMatch(
      /Queue ✓ main has reached .* Zeroth failed .* First failed .* which failed before it\. 1 more commit upstream/,
    );
    expect(text).toMatch(
      new RegExp(
        `Carried patches Patch Author \\w+ Kept .*Patches that left .*git cherry-pick ${lost}.* lost `,
      ),
    );
    expect((await get('/badges/branches/widget/main.svg')).text).toBe(' widget main 3 commits behind ');

    const clones = join(fork.context.config.baseDir, 'clones');
    rmSync(clones, { recursive: true });
    expect((await visit(fork.context)('/branches/widget/main')).text).toContain('clone does not hold them');
    expect(existsSync(clones)).toBe(false);
  });

  it('keep text from outside as text, and have no dead link', async () => {
    const get = visit(await unruly());
    const paths = new Set(['/', `/packages?${new URLSearchParams({ q: MARKUP, state: MARKUP })}`]);
    let showing = 0;
    for (const path of paths) {
      const { status, headers, html } = await get(path);
      expect(status, path).toBe(200);
      expect(headers.get('content-security-policy'), path).toMatch(/^default-src 'none'/);
      if (path.startsWith('/logs/')) continue;
      expect(html, path).not.toMatch(/<i>|"javascript:|"data:|s3cret/);
      if (path.endsWith('.svg')) new SaxesParser().write(html).close();
      showing += Number(html.includes(ESCAPED));
      for (const link of linksIn(html)) {
        expect(link).toMatch(/^\.\.?\//);
        const { pathname, search } = new URL(link, `http://127.0.0.1${path}`);
        paths.add(pathname + search);
      }
    }
    expect([...paths]).toEqual(
      expect.arrayContaining([
        '/branches/widget/stable/%3Ci%3E%2541%23%C3%A9',
        '/logs/tests/a%20b%23c.log',
        '/runs/1',
      ]),
    );
    expect(showing).toBeGreaterThanOrEqual(8);
    expect((await get('/')).text).toContain('3 things need you');
  });

  it('answer any address without an error, and show it as text', async () => {
    const get = visit(await unruly());
    const word = textOf(...Object.values(HOSTILE), 'constructor', 'widget', 'c++', '1', '\0').map((text) =>
      encodeURIComponent(text.slice(0, 40).toWellFormed()),
    );
    const known = fc.oneof(fc.constantFrom('widget', 'packages', 'modules', 'tags', 'branches', '1'), word);
    const key = fc.constantFrom('q', 'state', 'page', 'from', 'project', '__proto__');
    const property = fc.asyncProperty(
      fc.constantFrom(...SECTIONS),
      fc.array(known, { maxLength: 3 }),
      key,
      word,
      async (section, names, name, value) => {
        const { status, html } = await get(`/${[section, ...names].join('/')}?${name}=${value}`);
        expect([200, 404]).toContain(status);
        expect(html).not.toMatch(/<img src=x|\]\]>/);
        if (html.startsWith('<svg')) new SaxesParser().write(html).close();
      },
    );
    await check(property, 100);
  });

  it('offer a command whole, whatever its quoted words hold', async () => {
    const context = await unruly();
    const command = `ligase resolve widget ${shellWord("`id`'`ligase x`")}`;
    const fault = { message: 'Stuck', next: `Run \`${command}\`, or wait.`, transient: false };
    await context.store.transact('Seed', (transaction) => transaction.put(projectErrors, ['widget'], fault));
    const { html } = await visit(context)('/');
    expect(html).toContain(`<code>${command.replaceAll("'", '&#39;')}</code><button`);
  });

  it('tell once of each failure, for as long as it stands', async () => {
    const project = {
      original: { url: '/srv/up', 'watch-branches': ['main'] },
      replica: { url: '/srv/down' },
    };
    const context = contextIn(tempFolder(), { projects: { widget: project, gadget: project } });
    const get = visit(context);
    let id = 0;
    async function after(pipeline: string, project: string, summary?: string) {
      const run = runOf(++id, { pipeline, project, summary, status: summary ? 'failed' : 'passed' });
      await context.store.transact('End', (transaction) =>
        transaction.put(endedRuns, [pipeline, ...runKey(id)], run),
      );
      return (await get('/problems')).text.match(/(?<=run )\d+(?= of)/g) ?? [];
    }
    expect(await after('cleanup', 'widget', 'widget: Cannot push')).toEqual(['1']);
    expect(await after('cleanup', 'gadget')).toEqual(['1']);
    expect(await after('cleanup', 'widget')).toEqual([]);
    expect(await after('removed', 'widget', 'It broke')).toEqual([]);
    // The branch tells of a failed test, unless the run could not even vote.
    expect(await after('test-and-vote', 'widget', 'widget 7: unit failed')).toEqual([]);
    await context.store.transact('Seed', async (transaction) => {
      const work = [{ project: 'widget', digest: 'a', at: new Date().toISOString() }];
      await transaction.put(stalls, ['test-and-vote'], { work });
      await transaction.put(projectErrors, ['gadget'], { message: 'No such host', transient: false });
    });
    expect(await after('poll-original', 'gadget', 'gadget: No such host')).toEqual(['5']);
    expect((await get('/badges/branches/gadget/main.svg')).text).toBe(' gadget main last pass failed ');
  });

  it('give the age of consistent, and page through a history', async () => {
    const context = contextIn(tempFolder());
    const time = Math.floor(Date.now() / 1000) - 3 * 86_400;
    const builds = await recordPaperBuilds(
      context,
      Array.from({ length: 30 }, () => ({ package: 'foo', time })),
    );
    await context.store.transact('Seed', async (transaction) => {
      for (const [name, { id, dir }] of Object.entries({ consistent: builds[0], current: builds[29] }))
        await transaction.put(links, [name], { name, targets: [{ build: id, dir }] });
    });
    const get = visit(context);
    expect((await get('/')).text).toContain('consistent 3 days ago behind current');
    expect((await get('/badges/consistent.svg')).text).toBe(' consistent 3 days ago ');
    const changes = ({ text }) => text.match(/Change \d+/g);
    const newest = await get('/packages/foo');
    expect(changes(newest)).toHaveLength(25);
    expect(newest.html).toContain('foo?from=5">Older');
    expect(changes(await get('/packages/foo?from=5'))).toEqual([5, 4, 3, 2, 1].map((id) => `Change ${id}`));
  });

  it('are sent again only after a change, and outlast a state remote that is away', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    const folder = tempFolder();
    const remote = TestRepo.bare(join(folder, 'state.git')).path;
    const context = contextIn(folder, { state: { url: remote } });
    const get = visit(context);
    const known = { 'if-none-match': (await get('/packages')).headers.get('etag') };
    expect((await get('/packages', known)).status).toBe(304);
    const later = async () => (vi.setSystemTime(Date.now() + 11_000), (await get('/packages', known)).text);

    await recordPaperBuilds(context, [{ package: 'foo' }]);
    await expect.poll(later, { timeout: 60_000 }).toContain('foo ✓ built');
    renameSync(remote, `${remote}.away`);
    await expect.poll(later, { timeout: 60_000 }).toMatch(/has not answered.*foo ✓ built/);
    renameSync(`${remote}.away`, remote);
    await expect.poll(later, { timeout: 60_000 }).toMatch(/^(?!.*has not answered).*foo ✓ built/);
  });
});

describe('an export', () => {
  it('links only to its own files, by names that any host takes', async () => {
    const out = join(tempFolder(), 'a site');
    expect(await exportDashboard(await unruly(), out)).toMatchObject({ problems: [] });
    const files = globSync('**', { cwd: out });
    expect(files).toEqual(expect.arrayContaining(['index.html', 'packages/c++.html', 'badges/status.svg']));
    for (const file of files) {
      expect(file).toMatch(/^[\w./+~-]+$/);
      const text = readFileSync(join(out, file), 'utf8');
      expect(text, file).not.toContain('s3cret');
      for (const link of file.endsWith('.html') ? linksIn(text) : [])
        expect(files, file).toContain(join(dirname(file), decodeURIComponent(link)));
    }
    expect(readFileSync(join(out, globSync('logs/*.txt', { cwd: out })[0]), 'utf8')).toBe(`${MARKUP} ***\n`);
  });

  it('leaves no file for good when it is cut short', async () => {
    const [context, out] = [await unruly(), tempFolder()];
    const page = join(out, 'packages/c++.html');
    vi.spyOn(context.signal, 'throwIfAborted').mockImplementation(() => expect(existsSync(page)).toBe(false));
    await expect(exportDashboard(context, out)).rejects.toThrow();
    await exportDashboard(contextIn(tempFolder()), out);
    expect(existsSync(page)).toBe(false);
  });

  it("replaces an earlier one, and touches nobody else's files", async () => {
    const [context, out] = [await unruly(), tempFolder()];
    writeFiles(out, { '.git/HEAD': 'mine' });
    await exportDashboard(context, out);
    writeFiles(out, { CNAME: 'mine' });
    const { ino } = statSync(join(out, 'runs/1.html'));
    await exportDashboard(context, out, { logs: false });
    expect(globSync(['logs/*', 'CNAME', '.git/*'], { cwd: out }).sort()).toEqual(['.git/HEAD', 'CNAME']);
    expect(statSync(join(out, 'runs/1.html')).ino).toBe(ino);

    const other = tempFolder();
    writeFiles(other, { 'index.html': 'mine' });
    await expect(exportDashboard(context, other)).rejects.toThrow('is no earlier export');
    await expect(exportDashboard(context, join(other, 'index.html'))).rejects.toThrow('Cannot export to');
  });
});
