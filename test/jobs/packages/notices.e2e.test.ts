import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { parseConfig } from '../../../src/config/config.js';
import { noticesFor } from '../../../src/jobs/packages/notices/outbox.js';
import { forgeOfDistgit } from '../../../src/jobs/packages/notices/reviews.js';
import { finishBuilds } from '../../../src/jobs/packages/work.js';
import { findRegisteredBuild } from '../../../src/jobs/repos/state/builds.js';
import { handIn, hashOf, projectsNamed, specOf } from '../../support/distribution.js';
import { makeFolder } from '../../support/folders.js';
import { TestRepo } from '../../support/git.js';
import { githubReplica } from '../../support/github/fixture.js';
import { lacksTools } from '../../support/needs.js';
import { buildRpms } from '../../support/rpms.js';
import { hostState } from '../../support/state-host.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

const deliver = (context) => finishBuilds(context);

/** An SMTP server on loopback that knows nobody named `gone`, and is busy while `busy` is set. */
async function mailServer(options = {}) {
  const box = { mails: [], busy: false, address: '' };
  const refusal = (responseCode) => Object.assign(new Error('No'), { responseCode });
  const server = new SMTPServer({
    authOptional: true,
    disableReverseLookup: true,
    closeTimeout: 100,
    ...options,
    onMailFrom: (_from, _session, done) => done(box.busy ? refusal(451) : undefined),
    onRcptTo: ({ address }, _session, done) => done(address.startsWith('gone@') ? refusal(550) : undefined),
    async onData(stream, { envelope, user }, done) {
      const message = (await text(stream)).replace(/=\r\n/g, '').replaceAll('\r\n', '\n');
      const subject = /^Subject: (.*)/m.exec(message)[1];
      box.mails.push({ to: envelope.rcptTo.map(({ address }) => address), subject, message, user });
      done();
    },
  }).on('error', () => undefined);
  const listener = server.listen(0, '127.0.0.1');
  await once(listener, 'listening');
  onTestFinished(() => new Promise((resolve) => server.close(resolve)));
  return Object.assign(box, { address: `127.0.0.1:${listener.address().port}` });
}

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c'))('notices', () => {
  const shelf = makeFolder();
  let rpms;
  beforeAll(() => void (rpms = buildRpms(shelf, { name: 'app' })));
  afterAll(() => rmSync(shelf, { recursive: true }));

  it('are mailed once when a package starts to fail and once when it recovers, also after an outage', async () => {
    const box = await mailServer();
    const maintainers = ['maintainer@example.org', 'a-forge-account', 'gone@example.org'];
    const context = contextIn(tempFolder(), {
      baseurl: 'https://rpms.example.org',
      publish: { mail: { server: box.address, to: 'list@example.org' } },
      projects: projectsNamed({ app: { maintainers } }),
    });
    await handIn(context, 'app', { status: 'retry' });
    const failure = await handIn(context, 'app', {
      commit: 'x\r\nBcc: other@example.org',
      reason: 'of a typo',
    });
    await handIn(context, 'app');
    box.busy = true;
    expect(await deliver(context)).toMatchObject([{ subject: 'mail', transient: true }]);
    await handIn(context, 'app', { commit: 'fix', rpms });
    await handIn(context, 'app', { rpms });
    box.busy = false;
    expect([await deliver(context), await deliver(context)]).toEqual([[], []]);

    const { commit } = failure.source;
    const to = ['maintainer@example.org', 'list@example.org'];
    expect(box.mails).toMatchObject([
      { to, subject: `[delorean] app fails to build at ${commit.slice(0, 7)}` },
      { to, subject: `[delorean] app builds again at ${hashOf('fix').slice(0, 7)}` },
    ]);
    const [{ message }] = box.mails;
    expect(message).toContain('    because of a typo');
    expect(message).toContain(`https://rpms.example.org/${failure.dir}/rpmbuild.log`);
    expect(message).toContain(`--package-name app --dev --source-commit ${commit} --distgit-commit`);
    expect(message.split('\n\n')[0]).not.toContain('Bcc');
  });

  it('send a password only where the connection is trusted, and do not wait for an address that is gone', async () => {
    const onAuth = ({ username, password }, _session, done) =>
      done(null, { user: `${username}:${password}` });
    const box = await mailServer({ onAuth, allowInsecureAuth: true });
    vi.stubEnv('TEST_SMTP_PASSWORD', 'open sesame');
    const folder = tempFolder();
    const using = (tls) =>
      contextIn(folder, {
        publish: {
          mail: { server: box.address, tls, username: 'bot', 'password-env': 'TEST_SMTP_PASSWORD' },
        },
        projects: projectsNamed({
          old: { maintainers: 'gone@example.org' },
          app: { maintainers: 'm@example.org' },
        }),
      });
    for (const name of ['old', 'app']) await handIn(using('auto'), name);
    expect(await deliver(using('auto'))).toMatchObject([{ message: expect.stringContaining('certificate') }]);
    expect(await deliver(using('none'))).toEqual([]);
    expect(box.mails).toMatchObject([{ to: ['m@example.org'], user: 'bot:open sesame' }]);
  });

  it('tag the next build in place of one whose RPMs are lost', async () => {
    const context = contextIn(tempFolder(), { projects: projectsNamed({ app: { tags: 'f40' } }) });
    rmSync(join(context.config.reposDir, (await handIn(context, 'app', { rpms })).dir), { recursive: true });
    expect(await deliver(context)).toMatchObject([{ next: expect.stringContaining('--recheck') }]);
    await handIn(context, 'app', { rpms });
    expect(await deliver(context)).toEqual([]);
    expect(await findRegisteredBuild(await context.store.view(), 'app-1.0-1')).toBeDefined();
  });

  it('on a review cost a remote state one claim, beside the last push of the pass', async () => {
    const folder = tempFolder();
    const hub = await githubReplica(folder);
    const host = await hostState(TestRepo.bare(join(folder, 'state.git')).path);
    onTestFinished(host.close);
    const work = TestRepo.create(join(folder, 'work'));
    work.commit('Start');
    work.git('push', '--quiet', hub.url, 'main');
    const revision = work.commit('Patch it');
    const review = { id: await hub.propose(work, 'main', 'patch'), revision };
    const app = { ...projectsNamed({ app: { branch: 'main' } }).app, replica: hub.replica };
    const context = contextIn(folder, { state: { url: host.url }, forges: hub.forges, projects: { app } });
    const landing = { number: 1, base: revision, patches: revision, review };
    for (const outcome of [{}, { rpms }]) await handIn(context, 'app', { landing, ...outcome });
    host.takeCounts();
    expect(await deliver(context)).toEqual([]);
    expect(host.takeCounts().pushes).toBe(2);
    expect(await hub.people.botText(review.id)).toContain('Built app-1.0-1');
  });

  it('open one review on the distgit, and show the result on the review that landed', async () => {
    const folder = tempFolder();
    const hub = await githubReplica(folder);
    const work = TestRepo.create(join(folder, 'work'));
    work.commit('Package it', { 'app.spec': specOf('app') });
    work.git('push', '--quiet', hub.url, 'main');
    const revision = work.commit('Patch it');
    const review = { id: await hub.propose(work, 'main', 'patch'), revision };
    const settings = {
      distgit: hub.url,
      'distgit-review': hub.replica,
      maintainers: ['maintainer'],
      branch: 'main',
    };
    const project = { ...projectsNamed({ app: settings }).app, replica: hub.replica };
    const context = contextIn(folder, { forges: hub.forges, projects: { app: project } });
    const landing = { number: 1, base: revision, patches: revision, review };
    const attempt = async (outcome) => (
      await handIn(context, 'app', { landing, ...outcome }),
      deliver(context)
    );

    expect(await attempt({ reason: 'of a typo' })).toEqual([]);
    expect(await hub.people.botText(review.id)).toContain('because of a typo');
    expect(await attempt({ rpms })).toEqual([]);
    expect(await hub.people.botText(review.id)).toContain('Built app-1.0-1');
    expect(await attempt({})).toEqual([]);

    const [, proposal, ...more] = hub.hosted.pulls;
    expect(more).toEqual([]);
    expect(proposal.title).toMatch(/^app: failed to build \w{7}$/);
    expect(proposal.body).toContain('--package-name app --dev');
    expect(proposal.reviewers).toEqual(['maintainer']);
    expect(hub.repo.show(proposal.head.sha, 'BUILD-FAILURE.txt')).toContain('because of a typo');
  });
});

it("opens no review at a list's own review site unless the operator asks for it", () => {
  const definition = { project: 'app', tags: [], distgit: { review: { location: 'review', name: 'app' } } };
  const kinds = (source) =>
    noticesFor(parseConfig(source, 'ligase.yaml'), definition, {}, { status: 'FAILED' }).map(
      ({ kind }) => kind,
    );
  expect([kinds(''), kinds('publish: { failure-reviews: true }')]).toEqual([[], ['distgit-review']]);
});

it('queues no notice for a landing on a plain git host', () => {
  const definition = { project: 'app', tags: [], replica: { endpoint: { url: '/srv/app.git' } } };
  const build = { status: 'SUCCESS', landing: {} };
  expect(noticesFor(parseConfig('', 'ligase.yaml'), definition, {}, build)).toEqual([]);
});

it.each([
  ['https://github.com/rdo/app-distgit.git', '', { location: 'hub', name: 'rdo/app-distgit' }],
  ['git@github.com:rdo/app-distgit', '', { location: 'hub', name: 'rdo/app-distgit' }],
  ['https://review.example.org/r/a/rpms/app', '', { location: 'review', name: 'rpms/app' }],
  ['ssh://bot@review.example.org:29418/rpms/app.git', '', { location: 'review', name: 'rpms/app' }],
  [
    'https://github.com/a/b',
    '[gerrit]\nhost=review.example.org\nproject=rpms/app.git',
    { location: 'review', name: 'rpms/app' },
  ],
  [
    'https://github.com/a/b',
    '[gerrit]\nhost = other.example.org\nproject = app',
    { location: 'other.example.org:29418', name: 'app' },
  ],
  ['/srv/app', '[gerrit]\nhost=-oProxyCommand=x\nproject=app', { url: '/srv/app' }],
  ['https://git.example.org/app', '', { url: 'https://git.example.org/app' }],
])('finds where %s is reviewed, given %j', (url, gitreview, endpoint) => {
  const forges = {
    hub: { type: 'github', url: 'https://github.com' },
    review: { type: 'gerrit', url: 'https://review.example.org/r' },
  };
  expect(forgeOfDistgit(forges, url, gitreview)).toEqual(endpoint);
});
