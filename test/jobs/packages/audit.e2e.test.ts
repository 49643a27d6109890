import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { parseConfig } from '../../../src/config/config.js';
import { openContext } from '../../../src/context.js';
import { silentReporter } from '../../../src/host/reporter.js';
import { auditBuilds } from '../../../src/jobs/packages/audit/diagnose.js';
import { packagesJob } from '../../../src/jobs/packages/job.js';
import { notices } from '../../../src/jobs/packages/notices/outbox.js';
import { promote } from '../../../src/jobs/packages/publish/links/promote.js';
import { builds, buildsByCommit, commitKey } from '../../../src/jobs/packages/state/builds.js';
import { links, promotions } from '../../../src/jobs/packages/state/links.js';
import { packageStatuses } from '../../../src/jobs/packages/state/package-status.js';
import { recordPurge } from '../../../src/jobs/packages/state/record.js';
import { buildVotes, latestVotes } from '../../../src/jobs/packages/state/votes.js';
import { numberKey } from '../../../src/state/collection.js';
import { counters } from '../../../src/state/counters.js';
import { leases, newClaim } from '../../../src/work/lease.js';
import { handIn, hashOf, projectsNamed } from '../../support/distribution.js';
import { makeFolder, writeFiles } from '../../support/folders.js';
import { lacksTools } from '../../support/needs.js';
import { buildRpms } from '../../support/rpms.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

const CONFIG = { publish: { components: true }, projects: projectsNamed({ a: {}, b: {} }) };

/** Changes a file, and keeps its size. */
const spoil = (path) => writeFileSync(path, readFileSync(path).reverse());

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c'))('doctor', () => {
  const original = makeFolder();
  let [old, tested, failed, last] = [];

  beforeAll(async () => {
    const context = openContext(
      parseConfig(JSON.stringify(CONFIG), join(original, 'ligase.yaml')),
      silentReporter,
    );
    const [a, b] = ['a', 'b'].map((name) => buildRpms(join(original, 'rpms'), { name }));
    old = await handIn(context, 'a', { rpms: a });
    tested = await handIn(context, 'b', { rpms: b });
    failed = await handIn(context, 'a');
    last = await handIn(context, 'a', { rpms: a });
    await promote(context, [{ build: tested, name: 'tested' }], 'me');
    await context.store.close();
  });
  afterAll(() => rmSync(original, { recursive: true }));

  /** A copy of the distribution, with ways to damage it. */
  function copy() {
    const folder = tempFolder();
    execFileSync('cp', ['-a', join(original, '.ligase'), folder]);
    const context = contextIn(folder, CONFIG);
    const at = (...path) => join(context.config.reposDir, ...path);
    return {
      context,
      at,
      remove: (...path) => rmSync(at(...path), { recursive: true }),
      change: (work) => context.store.transact('Damage', work),
      metadata: ({ dir }, type) =>
        at(
          dir,
          'repodata',
          readdirSync(at(dir, 'repodata')).find((name) => name.includes(type)),
        ),
    };
  }
  const audit = async (context) =>
    (await auditBuilds(context)).map(({ level, message, next }) => `${level}: ${message}. ${next}`);
  const finds = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));
  const WELL = finds(/^ok: the records of 4 builds and the links match the files/);

  it('finds nothing amiss, even once the packages have left the list', async () => {
    const { context } = copy();
    const unlisted = { ...context, config: { ...context.config, projects: [] } };
    expect(await packagesJob.diagnose(unlisted)).toMatchObject([{ subject: 'hashed repos', level: 'ok' }]);
  });

  it.each([
    [
      "a changed RPM of a package's last success",
      ({ at }) => spoil(at(last.dir, last.rpms[0].file)),
      /^error: .*last success .*: a \(\S+ has a a-1.0-1.noarch.rpm that is not the one.*--recheck/,
    ],
    [
      'a lost build that a promoted repo links to',
      ({ remove }) => remove(old.dir),
      /^warning: .*earlier build is damaged: a \(\S+ is missing.*ligase purge/,
      /^error: .*: tested \(\S+ is no whole repo: a-1.0-1.noarch.rpm is missing/,
    ],
    ['a lost failure', ({ remove }) => remove(failed.dir), /^warning: .*_failed3 is missing/],
    [
      'lost metadata',
      ({ remove }) => remove(last.dir, 'repodata'),
      /^error: .*repodata\/repomd.xml: there is no such file.*next build/,
    ],
    [
      'a changed file of metadata, and a lost one',
      ({ metadata }) => (spoil(metadata(tested, 'filelists')), rmSync(metadata(old, 'other'))),
      /^warning: .*repodata\/\w+-other.xml.gz is missing/,
      /^error: .*tested .*is no whole repo: .*filelists.*checksum.*promote another repo/,
    ],
    [
      'a changed aggregate',
      ({ at }) => writeFileSync(at('tested/delorean.repo'), ''),
      /^error: .*: tested \(tested\/.*does not match its hash/,
    ],
    [
      'a lost symlink, and a folder in the place of another',
      ({ at, remove }) => {
        for (const name of ['current', 'tested']) remove('component/common', name);
        mkdirSync(at('component/common/tested'));
      },
      /^warning: A symlink .*: component\/common\/current. `ligase run` puts it back/,
      /^error: A folder .*: component\/common\/tested. Move it away/,
    ],
  ])('reports %s, and changes nothing', async (_name, damage, ...patterns) => {
    const site = copy();
    damage(site);
    const listing = () =>
      execFileSync('find', [site.context.config.baseDir, '-printf', '%p %s %T@\n']).toString();
    const before = listing();
    expect(await audit(site.context)).toEqual(finds(...patterns));
    expect(listing()).toBe(before);
  });

  it('reports each document that names what is not recorded', async () => {
    const { context, change } = copy();
    const commit = hashOf('other');
    const vote = { job: 'j', url: '', success: true, inProgress: false, time: 1, notes: '' };
    await change(async (state) => {
      const landing = { number: 1, base: commit, patches: commit, review: { id: '1', revision: commit } };
      await state.put(builds, numberKey(tested.id), { ...tested, landing });
      await state.delete(builds, numberKey(failed.id));
      await state.delete(buildsByCommit, commitKey(old.source.commit));
      await state.put(buildsByCommit, commitKey(commit), { builds: [1] });
      await state.delete(packageStatuses, ['a']);
      await state.put(links, ['odd'], { name: 'odd', targets: [{ build: 1, dir: 'elsewhere' }] });
      await state.update(promotions, numberKey(1), (promotion) => ({ ...promotion, build: 7 }));
      await state.put(notices, ['a', 'x'], { kind: 'mail', build: 8 });
      await state.put(latestVotes, ['j'], { latest: [{ ...vote, build: 9 }] });
      await state.put(buildVotes, numberKey(10), { votes: [vote] });
    });
    expect(await audit(context)).toEqual(
      finds(
        /^error: A build is not of the landing that it names: 2 \(landings\/b\/main\/.*Revert the commit/,
        /record is missing: package-builds\/000000\/000000003.json\./,
        `differs from the builds: \\S+${commit}.json, \\S+${old.source.commit}.json\\.`,
        /differs from the records of its builds: packages\/a.json, packages\/b.json\./,
        /does not have: package-links\/odd.json\./,
        /not recorded: 7 \(in promotions\/\), 8 \(in package-notices\/\), 9 \(in ci-jobs\/\), 10 \(in ci-votes\/\)/,
        /^warning: The state has no build for .*_failed3\./,
      ),
    );
    await change((state) => state.put(counters, [builds.name], { last: 1 }));
    expect(await audit(context)).toContainEqual(expect.stringContaining('package-builds is at 1'));
  });

  it('is quiet about a publication, a promotion and a purge that were cut short', async () => {
    const { context, at, remove, change } = copy();
    const dir = `aa/bb/${hashOf('new')}_12345678`;
    writeFiles(at(), { [`${dir}/commit.yaml`]: '', '.drafts/intent.json': JSON.stringify({ id: 5, dir }) });
    remove('component/common/current');
    expect(await audit(context)).toEqual(WELL);

    for (const path of [dir, '.drafts']) remove(path);
    await change(async (state) => {
      await state.put(leases, ['publish'], newClaim(-1));
      await recordPurge(state, failed.id, true);
      await recordPurge(state, old.id, false);
    });
    remove(old.dir, 'repodata/repomd.xml');
    expect(await audit(context)).toEqual(WELL);
  });
});
