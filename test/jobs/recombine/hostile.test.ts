import { readdirSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { isBranchName } from '../../../src/git/names.js';
import { recombinationJob } from '../../../src/jobs/recombine/job.js';
import { describePatches, listPatches } from '../../../src/jobs/recombine/patches/list.js';
import {
  MAX_UNLISTED_BRANCHES,
  chooseBranches,
} from '../../../src/jobs/recombine/planning/watched-branches.js';
import { resume } from '../../../src/jobs/recombine/repair/resume.js';
import { replicatedProject } from '../../../src/jobs/recombine/replication.js';
import { reviewMessage } from '../../../src/jobs/recombine/reporting/review-message.js';
import { Fork, lost } from '../../support/fork.js';
import { HOSTILE, HOSTILE_REF_NAMES } from '../../support/hostile.js';
import { check, textOf } from '../../support/property.js';

function expectUnharmed(fork: Fork): void {
  const files = [...readdirSync(fork.folder, { recursive: true }), ...readdirSync('.')];
  expect(files.filter((path) => /(^|\/)pwned$/.test(String(path)))).toEqual([]);
}

it("follows upstream's oddly named branches, and says which it leaves out", async () => {
  const fork = await Fork.create();
  fork.configure({ original: fork.upstream.path, 'test-commands': {} });
  const refused = ['-rf', 'main\u2028x', 'x'.repeat(200), 'main-tag'];
  const followed = [...HOSTILE_REF_NAMES.filter((name) => !refused.includes(name)), 'constructor', 'main'];
  for (const name of [...followed, ...refused]) fork.upstream.git('update-ref', `refs/heads/${name}`, 'main');
  expect(await fork.run()).toEqual([]);
  expect(Object.keys(fork.replica.heads()).sort()).toEqual(
    followed.flatMap((name) => [name, `${name}-patches`, `${name}-tag`]).sort(),
  );
  const warnings = (await recombinationJob.diagnose(fork.context)).filter(({ level }) => level !== 'ok');
  expect(warnings.map(({ message }) => JSON.parse(message.split(' is not followed')[0])).sort()).toEqual(
    refused.sort(),
  );
  expectUnharmed(fork);
});

it("lets no new branch of upstream's take over one of the replica, and follows no flood of them", async () => {
  const fork = await Fork.started();
  async function choose(names: string[], mappings = {}) {
    fork.configure({
      original: fork.upstream.path,
      replica: { ...fork.forge.replica, 'branch-mappings': mappings },
    });
    const { config, store } = fork.context;
    const heads = new Map(names.map((name) => [name, '']));
    const { watched } = await chooseBranches(await store.view(), replicatedProject(config, 'widget'), heads);
    return watched.map(({ original, replica }) => `${original}>${replica}`);
  }
  expect(await choose(['main-patches'])).toEqual(['main>main']);
  expect(await choose(['a', 'a-tag', 'b', 'main'], { b: 'a' })).toEqual(['b>a', 'main>main']);
  expect(await choose(['trunk'], { trunk: 'main' })).toEqual(['trunk>main']);
  const flood = Array.from({ length: MAX_UNLISTED_BRANCHES + 1 }, (_none, at) => `b${at}`);
  await expect(choose(flood)).rejects.toThrow('at most 1000');
});

it("never resets the state for the sake of upstream's branch of that name", async () => {
  const fork = await Fork.create();
  fork.upstream.git('branch', '--move', 'state');
  fork.configure({ original: fork.upstream.path }, { state: { url: fork.replica.path } });
  await expect(resume(fork.context, 'widget', 'state')).rejects.toThrow("holds Ligase's state");
});

it('carries and names patches with any subject, author and file name', async () => {
  const fork = await Fork.started();
  const files = [HOSTILE.option, HOSTILE.shell, HOSTILE.lines, ':(glob)*'];
  const all = (content: string) => Object.fromEntries(files.map((name) => [name, content]));
  const message = `${HOSTILE.shell} ${HOSTILE.markup}\n\n${HOSTILE.lines}\ncommit refs/heads/pwned\nChange-Id: x`;
  fork.checkout().commit(`${HOSTILE.terminal}${'long '.repeat(5000)}`, all('ours'));
  fork.work.commit(message, { 'kept.txt': 'kept' });
  fork.work.git('commit', '--amend', '--no-edit', '--author', `${HOSTILE.formula}\rparent 0\u2028x <a@b>`);
  const describe = (revision: string) => fork.replica.git('log', '-1', '--format=%an %ae %at %B', revision);
  await fork.push();
  const kept = describe('main-patches');
  fork.upstream.commit(HOSTILE.option, all('theirs'));

  expect(await fork.run()).toEqual(lost('.*'));
  await fork.expectUpToDate();
  expect(describe('main-patches')).toBe(kept);
  const [list] = (await listPatches(fork.context, {})).lists;
  expect(list.dropped).toMatchObject([
    { files: files.toSorted(), subject: expect.stringMatching(/^.{300}$/s) },
  ]);
  expect(describePatches(list).join('\n').split('\n')).toHaveLength(4);
  expectUnharmed(fork);
});

it("writes a review's message that reads back as YAML, whatever its names", () => {
  const id = '0'.repeat(40);
  const branch = textOf(...'#"\'{}&!|>%@`,=1', 'null', 'é').filter(isBranchName);
  const property = fc.property(
    branch,
    textOf('\n', ': ', '"', '\\', '#', ...Object.values(HOSTILE)),
    (name, topic) => {
      const record = {
        name: `recomb-${name}`,
        kind: 'original',
        branch: name,
        base: id,
        patches: id,
        result: { removed: [] },
      };
      expect(
        parse(reviewMessage(record, { original: name, patches: `${name}-patches`, topic })),
      ).toMatchObject({
        sources: { main: { branch: name, id: topic, revision: id }, patches: { branch: `${name}-patches` } },
        'target-replacement-branch': `target-${name}`,
      });
    },
  );
  check(property, 100);
});
