import fc from 'fast-check';
import { expect, it } from 'vitest';
import { describeRepo } from '../../../src/jobs/repos/describe.js';
import { registerBuilds } from '../../../src/jobs/repos/pool/register.js';
import { lastEvent } from '../../../src/jobs/repos/state/events.js';
import { setBlocked, tagBuilds, untagBuilds } from '../../../src/jobs/repos/state/listings.js';
import { readTagContent, readTaggedRpms } from '../../../src/jobs/repos/tags/content.js';
import { createTag, editTag } from '../../../src/jobs/repos/tags/settings.js';
import { counters } from '../../../src/state/counters.js';
import { Transaction } from '../../../src/state/transaction.js';
import { StateTree } from '../../../src/state/tree.js';
import { check } from '../../support/property.js';
import { paperBuild } from '../../support/tags.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

const TAGS = ['a', 'b', 'c', 'd'];
const NAMES = ['foo', 'foo-bar', 'zed'];
const NVRS = NAMES.flatMap((name) => [1, 2, 3].map((version) => `${name}-${version}-1`));
/** So that each history crosses from one folder of a thousand events into the next. */
const FIRST_EVENT = 990;

/** The whole world, copied at every event. */
class Model {
  tags = Object.fromEntries(TAGS.map((tag) => [tag, { builds: [], blocks: [], parents: [] }]));
  arches = Object.fromEntries(NVRS.map((nvr) => [nvr, ['noarch']]));

  chain(tag) {
    return [tag, ...this.tags[tag].parents.flatMap((parent) => this.chain(parent))];
  }

  files(tag) {
    return NAMES.flatMap((name) => {
      for (const { builds, blocks } of this.chain(tag).map((link) => this.tags[link])) {
        if (blocks.includes(name)) return [];
        const nvr = builds.findLast((build) => build.slice(0, -4) === name);
        if (nvr) return this.arches[nvr].map((arch) => `${nvr}.${arch}.rpm`);
      }
      return [];
    }).sort();
  }

  /** What a repo of the tag depends on. */
  fingerprint(tag) {
    const links = this.chain(tag).map((link) => this.tags[link]);
    return JSON.stringify(links.map((link) => [link, link.builds.map((nvr) => this.arches[nvr])]));
  }
}

const tag = fc.constantFrom(...TAGS);
const nvr = fc.constantFrom(...NVRS);
const step = fc.oneof(
  { weight: 3, arbitrary: fc.tuple(fc.constant('add'), tag, fc.uniqueArray(nvr, { maxLength: 3 })) },
  fc.tuple(fc.constant('again'), tag, nvr),
  fc.tuple(fc.constant('remove'), tag, fc.uniqueArray(nvr, { maxLength: 4 })),
  fc.tuple(fc.constantFrom('block', 'unblock'), tag, fc.constantFrom(...NAMES)),
  { weight: 2, arbitrary: fc.tuple(fc.constant('inherit'), tag, fc.uniqueArray(tag, { maxLength: 2 })) },
  fc.tuple(fc.constant('extend'), tag, nvr),
);

async function apply(transaction, model, [action, name, value]) {
  const own = model.tags[name];
  if (action === 'add') {
    own.builds.push(...value.filter((build) => !own.builds.includes(build)));
    await tagBuilds(transaction, name, value);
  } else if (action === 'again') {
    const last = own.builds.findLast((build) => build.slice(0, -4) === value.slice(0, -4));
    if (last !== value) own.builds = [...own.builds.filter((build) => build !== value), value];
    await tagBuilds(transaction, name, [value], { again: true });
  } else if (action === 'remove') {
    own.builds = own.builds.filter((build) => !value.includes(build));
    await untagBuilds(transaction, name, value);
  } else if (action === 'extend') {
    model.arches[value] = ['noarch', 'x86_64'];
    await registerBuilds(transaction, [paperBuild(value, ['x86_64'])]);
  } else if (action === 'inherit') {
    const parents = value.map((parent, at) => ({ name: parent, priority: at })).reverse();
    const edit = editTag(transaction, name, { parents });
    if (value.some((parent) => model.chain(parent).includes(name)))
      await expect(edit).rejects.toThrow(/cycle/);
    else [own.parents] = [value, await edit];
  } else {
    const others = own.blocks.filter((block) => block !== value);
    own.blocks = action === 'block' ? [...others, value].sort() : others;
    await setBlocked(transaction, name, [value], action === 'block');
  }
}

it('agrees with a simple model on content and validity at every event', async () => {
  const { config } = contextIn(tempFolder());
  const property = fc.asyncProperty(fc.array(step, { minLength: 15, maxLength: 30 }), async (steps) => {
    // Never committed, which keeps hundreds of histories quick.
    const state = new Transaction(new StateTree(undefined, undefined));
    await state.put(counters, ['events'], { last: FIRST_EVENT - TAGS.length });
    await registerBuilds(
      state,
      NVRS.map((build) => paperBuild(build)),
    );
    for (const name of TAGS) await createTag(state, config, name);
    const model = new Model();
    const copy = () => Object.assign(new Model(), structuredClone(model));
    const history = [copy()];
    for (const one of steps) {
      await apply(state, model, one);
      if (JSON.stringify(model) !== JSON.stringify(history.at(-1))) history.push(copy());
      expect(await lastEvent(state)).toBe(FIRST_EVENT + history.length - 1);
    }
    for (const [index, name] of TAGS.entries()) {
      const prints = history.map((world) => world.fingerprint(name));
      const changes = prints.flatMap((print, at) =>
        at > 0 && print !== prints[at - 1] ? FIRST_EVENT + at : [],
      );
      for (const [at, world] of history.entries()) {
        const event = FIRST_EVENT + at;
        const rpms = await readTaggedRpms(
          state,
          (await readTagContent(state, name, { event })).builds,
          event,
        );
        expect(rpms.map(({ file }) => file).sort()).toEqual(world.files(name));
        const repo = { tag: name, createEvent: event, createdAt: '', changedAt: '' };
        expect(await describeRepo(state, repo)).toMatchObject({
          begin_event: changes.findLast((change) => change <= event) ?? FIRST_EVENT - TAGS.length + 1 + index,
          end_event: changes.find((change) => change > event) ?? null,
        });
      }
    }
  });
  await check(property, 25);
});
