import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { links } from '../../src/jobs/packages/state/links.js';
import { registerBuilds } from '../../src/jobs/repos/pool/register.js';
import { tagBuilds } from '../../src/jobs/repos/state/listings.js';
import { ensureTag } from '../../src/jobs/repos/tags/settings.js';
import { nvrOf } from '../../src/rpm/rpm.js';
import { traceLines } from '../../src/trace/lines.js';
import { readingsOf } from '../../src/trace/rpm-name.js';
import { findTraces } from '../../src/trace/trace.js';
import { followedFork } from '../pipelines/scene.js';
import { HOSTILE } from '../support/hostile.js';
import { recordPaperBuilds } from '../support/paper-builds.js';
import { check, textOf } from '../support/property.js';
import { paperBuild } from '../support/tags.js';
import { contextIn, tempFolder } from '../support/workspace.js';

describe('an RPM is named', () => {
  it.each([
    'c++-lib-1.0~rc1-2.el9',
    'c++-lib-1.0~rc1-2.el9.x86_64',
    'c++-lib-3:1.0~rc1-2.el9.x86_64',
    '3:c++-lib-1.0~rc1-2.el9.x86_64',
    '/var/cache/c++-lib-1.0~rc1-2.el9.src.rpm',
    'https://rpms.example.org/current/c%2b%2B-lib-1.0%7Erc1-2.el9.noarch.rpm',
  ])('as %s', (text) => {
    expect(readingsOf(text).map(nvrOf)).toContain('c++-lib-1.0~rc1-2.el9');
  });

  it('by any file name, URL or line of `rpm -q`', () => {
    const [name, version] = [/^[a-z][\w+.-]{0,12}$/, /^\d[\w.+~^]{0,8}$/].map((one) =>
      fc.stringMatching(one),
    );
    const property = fc.property(name, version, version, (name, version, release) => {
      const file = `${name}-${version}-${release}.x86_64.rpm`;
      const url = `https://rpms.example.org/a-1-1/${encodeURIComponent(file)}`;
      for (const text of [file, url, `${name}-2:${version}-${release}.noarch`])
        expect(readingsOf(text), text).toContainEqual({ name, version, release });
    });
    check(property);
  });
});

describe('a trace', () => {
  it('follows each kind of upstream commit as far as it has come', async () => {
    const fork = await followedFork({ 'on-failure': 'supersede' });
    const broken = fork.upstream.commit('Break', { c: 'BROKEN' });
    const fixed = fork.upstream.commit('Fix', { c: 'well' });
    const next = fork.upstream.commit('Next', { d: 'd' });
    await fork.run();
    fork.configure({ window: 1 });
    const [failing, waiting] = [1, 2].map((n) => fork.upstream.commit(`Fail ${n}`, { c: `BROKEN ${n}` }));
    await fork.run();

    const { context } = fork;
    const [landedFix, landedNext] = (await fork.landings()).slice(-2);
    const [failure, success] = await recordPaperBuilds(context, [
      { package: 'widget', landing: landedFix, status: 'FAILED', notes: 'no compiler' },
      { package: 'widget', landing: landedNext },
    ]);
    const trace = async (text: string) => {
      const traces = await findTraces(context, text);
      expect(traces, text).toHaveLength(1);
      return { ...traces[0], text: traceLines(context.config, traces[0]).join('\n') };
    };

    const direct = await trace(` ${next.slice(0, 7).toUpperCase()}\n`);
    expect(direct).toMatchObject({
      landing: landedNext,
      builds: [{ id: success.id }],
      nvr: 'widget-1.2-1.el9',
    });
    expect(direct.text).toContain(`${context.config.baseDir}/${landedNext.logs[0]}\n`);
    expect(await trace(landedNext.review.id)).toMatchObject({ commit: next });
    expect(await trace('widget-1.2-1.el9.noarch.rpm')).toMatchObject({ commit: next, landing: landedNext });

    const late = await trace(fixed);
    expect(late.builds.map(({ id }) => id)).toEqual([failure.id, success.id]);
    expect(late.text).toMatch(new RegExp(`failed: no compiler[^]*from the later ${next.slice(0, 7)}`));

    expect((await trace(broken)).text).toContain(`"Break" goes with ${fixed.slice(0, 7)} "Fix"`);
    expect(await trace(failing)).toMatchObject({ recombination: { verdict: 'failed' }, builds: [] });
    expect((await trace(waiting)).text).toContain('"Fail 2" has no recombination yet');

    for (const unknown of ['', 'abcdef0', next.slice(0, 6), '--all', 'HEAD', '../x-1-1', 'widget-9-9'])
      expect(await findTraces(context, unknown), unknown).toEqual([]);
    expect(await findTraces(context, next, ['another'])).toEqual([]);
    await expect(findTraces(context, 'a'.repeat(501))).rejects.toThrow('at most 500 characters');
  });

  it('finds nothing, and does not fail, for any other text', async () => {
    const context = contextIn(tempFolder(), {
      projects: { widget: { original: '/srv/up', replica: '/srv/down' } },
    });
    await recordPaperBuilds(context, [{ package: 'widget' }]);
    const texts = textOf(...Object.values(HOSTILE), '-', '-1', '.rpm', '/', '%2B', '%', '1:', 'abcdef0');
    const property = fc.asyncProperty(texts, async (text) => {
      expect(await findTraces(context, text.slice(0, 500).toWellFormed())).toEqual([]);
    });
    await check(property, 150);
  });

  it('finds the links and tags that hold an RPM, and no others', async () => {
    const context = contextIn(tempFolder());
    const [library] = paperBuild('libfoo-1.2-1.el9').rpms;
    const rpms = [...paperBuild('foo-1.2-1.el9').rpms, { ...library, source: 'foo-1.2-1.el9' }];
    const builds = await recordPaperBuilds(context, [
      { package: 'foo' },
      { package: 'foo', rpms },
      { package: 'bar' },
      { package: 'foo', rpms: [...paperBuild('foo-1.4-1.el9').rpms, ...paperBuild('libfoo-1.4-1.el9').rpms] },
    ]);
    await context.store.transact('Seed', async (transaction) => {
      for (const [name, { id, dir }] of Object.entries({
        before: builds[0],
        tested: builds[2],
        current: builds[3],
      }))
        await transaction.put(links, [name], { name, targets: [{ build: id, dir }] });
      await registerBuilds(transaction, [
        { nvr: 'foo-1.2-1.el9', rpms },
        ...['foo-2-1', 'baz-1-1'].map((nvr) => paperBuild(nvr)),
      ]);
      await ensureTag(transaction, context.config, 'base');
      for (const name of ['child', 'newer'])
        await ensureTag(transaction, context.config, name, { parents: [{ name: 'base', priority: 0 }] });
      await tagBuilds(transaction, 'base', ['foo-1.2-1.el9']);
      await tagBuilds(transaction, 'newer', ['foo-2-1', 'baz-1-1']);
    });

    for (const text of ['libfoo-1.2-1.el9.noarch', builds[1].source.commit]) {
      expect(await findTraces(context, text), text).toMatchObject([
        {
          commit: builds[1].source.commit,
          repos: [
            { kind: 'hashed', dir: builds[1].dir },
            { name: 'current', nvr: 'foo-1.4-1.el9' },
            { name: 'tested', nvr: 'foo-1.2-1.el9' },
            { tag: 'base', tagged: true },
            { tag: 'child', tagged: true },
          ],
        },
      ]);
    }
    expect(await findTraces(context, 'baz-1-1.noarch.rpm')).toMatchObject([
      { nvr: 'baz-1-1', repos: [{ tag: 'newer' }] },
    ]);
  });
});
