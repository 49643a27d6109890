import * as fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, it, vi } from 'vitest';
import { reposJob } from '../../../src/jobs/repos/job.js';
import { obtainRepo, requestRepo } from '../../../src/jobs/repos/obtain.js';
import { importFiles } from '../../../src/jobs/repos/pool/import.js';
import { poolPath } from '../../../src/jobs/repos/pool/pool.js';
import {
  buildKey,
  readRegisteredBuild,
  registeredBuilds,
  shardOf,
} from '../../../src/jobs/repos/state/builds.js';
import { events, tagEvents } from '../../../src/jobs/repos/state/events.js';
import { listings, setBlocked } from '../../../src/jobs/repos/state/listings.js';
import { startTask } from '../../../src/jobs/repos/state/queue.js';
import { repos, tagRepos } from '../../../src/jobs/repos/state/repos.js';
import { repoQueue } from '../../../src/jobs/repos/state/requests.js';
import { tags } from '../../../src/jobs/repos/state/tags.js';
import { createTag, withParents } from '../../../src/jobs/repos/tags/settings.js';
import { numberKey } from '../../../src/state/collection.js';
import { counters } from '../../../src/state/counters.js';
import { runUntilIdle } from '../../../src/work/pass.js';
import { lacksTools } from '../../support/needs.js';
import { buildRpms } from '../../support/rpms.js';
import { contextIn, tempFolder } from '../../support/workspace.js';
import { reportAfter } from './damage.js';

afterEach(() => vi.useRealTimers());

it.skipIf(lacksTools('rpmbuild', 'createrepo_c'))(
  'names each kind of damage, and no work in progress',
  async () => {
    const folder = tempFolder();
    const context = contextIn(folder, { repos: { arches: 'x86_64' } });
    const { config, store } = context;
    expect(await reposJob.diagnose(context)).toEqual([]);
    await store.transact('Tags', async (t) => {
      await createTag(t, config, 'base');
      await createTag(t, config, 'f40', { parents: withParents([], ['base']) });
    });
    const rpms = buildRpms(folder, { name: 'a' });
    await obtainRepo(context, { tag: 'f40' });
    await importFiles(context, rpms, { tags: ['base'] });
    await obtainRepo(context, { tag: 'f40', minEvent: 'last' });
    await obtainRepo(context, { tag: 'f40', minEvent: 'last', dist: {} });
    // Repo 4 is being made, and an import has not reached the state yet.
    await store.transact('Change', (t) => setBlocked(t, 'f40', ['b'], true));
    const { request } = await requestRepo(context, { tag: 'f40', minEvent: 'last' });
    await store.transact('Start', (t) => startTask(t, config, request.id));
    const at = (path) => join(config.reposDir, path);
    for (const path of ['f40/.tmp-1', 'f40/4', 'packages/b/1']) fs.mkdirSync(at(path), { recursive: true });
    expect(await reposJob.diagnose(context)).toMatchObject([
      { level: 'ok', message: expect.stringMatching(/^2 tags and 1 build agree/) },
      { level: 'ok', message: expect.stringMatching(/^3 READY repos on disk, 3 compared/) },
    ]);

    const pooled = poolPath(
      config,
      'a-1.0-1',
      (await readRegisteredBuild(await store.view(), 'a-1.0-1')).rpms[0],
    );
    const remove = (path) => () => fs.rmSync(at(path), { recursive: true });
    const relink = (path, target) => () => (fs.rmSync(at(path)), fs.symlinkSync(target, at(path)));
    const primary = () =>
      at(
        `f40/2/x86_64/repodata/${fs.readdirSync(at('f40/2/x86_64/repodata')).find((name) => name.includes('primary'))}`,
      );
    const flip = (path) => fs.writeFileSync(path, fs.readFileSync(path).reverse());
    const cases = [
      [() => fs.rmSync(pooled), /^error: The pool lacks files of these builds: a-1.0-1$/],
      [
        () => fs.truncateSync(pooled, 10),
        /^error: These files of the pool have changed: \S+a-1.0-1.noarch.rpm$/,
      ],
      [() => flip(pooled), /^error: These files of the pool have changed/],
      [remove('f40/1'), /^warning: These READY repos are not on this machine: 1 of f40$/],
      [
        () => fs.rmSync(primary()),
        /^error: These READY repos are damaged: 2 of f40 .*primary.xml.gz is missing/,
      ],
      [() => flip(primary()), /2 of f40 .*does not match its checksum/],
      [remove('f40/2/x86_64/repodata/repomd.xml'), /2 of f40 .*repomd.xml: there is no such file/],
      [
        () => fs.cpSync(at('f40/1/x86_64/repodata'), at('f40/2/x86_64/repodata'), { recursive: true }),
        /2 of f40 .*lists other packages/,
      ],
      [() => fs.cpSync(at('f40/1/repo.json'), at('f40/2/repo.json')), /describes another repo/],
      [relink('f40/2/x86_64/toplink', '..'), /2 of f40 .*toplink/],
      [remove('repos-dist/f40/3/x86_64/Packages'), /3 of f40 .*a-1.0-1.noarch.rpm is missing/],
      [relink('f40/latest', '9'), /^error: These links lead nowhere: \S+f40\/latest$/],
      [relink('f40/latest', '1'), /^$/],
      [() => fs.mkdirSync(at('f40/9')), /^warning: The state does not know these repos: \S+f40\/9$/],
      [
        (t) => t.delete(registeredBuilds, buildKey('a-1.0-1')),
        /Tagged builds are not registered: a-1.0-1 in base/,
      ],
      [
        (t) => t.update(registeredBuilds, buildKey('a-1.0-1'), (build) => ({ ...build, rpms: [] })),
        /other RPMs than their builds have: a-1.0-1 in base/,
      ],
      [(t) => t.delete(listings, ['base', shardOf('a')]), /2 of f40 .*lists other packages/],
      [
        (t) => t.delete(tags, ['base']),
        /Tags that have events are missing: base\n.*Parents are missing: base of f40/,
      ],
      [(t) => t.delete(events, numberKey(3)), /Events are missing: 3 to 3/],
      [(t) => t.delete(tagEvents, ['f40', '000000']), /The index of events is wrong for: f40$/],
      [(t) => t.put(counters, ['repos'], { last: 3 }), /^error: A counter is behind: repos is at 3, not 4$/],
      [
        (t) => t.delete(tagRepos, ['f40', '000000002-000000001']),
        /The index of repos is wrong for: 1 of f40/,
      ],
      [(t) => t.delete(repos, numberKey(1)), /Repos are missing: 1/],
      [(t) => t.delete(repoQueue, ['000000004']), /^error: INIT repos have no request: 4 of f40$/],
    ];
    for (const [damage, report] of cases)
      expect.soft(await reportAfter(context, reposJob, damage)).toMatch(report);

    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 2 * 3_600_000 });
    expect(await reportAfter(context, reposJob, relink('f40/latest', '1'))).toMatch(
      /^warning: These links do not lead/,
    );

    // The remedies work.
    fs.rmSync(pooled);
    relink('f40/latest', '9')();
    await importFiles(context, rpms, { tags: [] });
    await runUntilIdle(context, await reposJob.open(context.config, {}));
    expect((await reposJob.diagnose(context)).map(({ level }) => level)).toEqual(['ok', 'ok']);
  },
);
