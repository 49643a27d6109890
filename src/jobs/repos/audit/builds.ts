// Registered builds against the pool, and tags against their events and builds.
import { statSync } from 'node:fs';
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { hashFile } from '../../../host/fs/files.js';
import { count } from '../../../host/text.js';
import { nameHash } from '../../../rpm/chunks.js';
import type { View } from '../../../state/transaction.js';
import type { AuditReport, DamageKind } from '../../../work/audit-report.js';
import { poolPath } from '../pool/pool.js';
import { type RegisteredBuild, filesOf, registeredBuilds } from '../state/builds.js';
import { events, lastEvent, tagEvents } from '../state/events.js';
import { listings, rpmLines } from '../state/listings.js';
import { tags } from '../state/tags.js';

const LOST: DamageKind = {
  message: 'The pool lacks files of these builds',
  next: 'Restore <base-dir>/repos/packages from a backup, or give the same files to `ligase import` again.',
};
const CHANGED: DamageKind = {
  message: 'These files of the pool have changed',
  next: 'Restore them from a backup, or remove them and give the originals to `ligase import` again.',
};

/** Reading every RPM would take hours, so only those that were written to since they were registered are read. */
async function checkFiles(config: Config, build: RegisteredBuild, report: AuditReport): Promise<void> {
  for (const file of filesOf(build)) {
    const path = poolPath(config, build.nvr, file);
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats?.isFile()) report.add(LOST, build.nvr);
    else if ('size' in file && file.size !== stats.size) report.add(CHANGED, path);
    else if (stats.mtimeMs > Date.parse(build.at) && (await hashFile(path, 'sha256'))[0] !== file.sha256) {
      report.add(CHANGED, path);
    }
  }
}

async function checkEvents(view: View, names: ReadonlySet<string>, report: AuditReport): Promise<void> {
  const byTag = new Map([...names].map((name) => [name, [] as number[]]));
  let previous = 0;
  const expectNext = (id: number) => {
    if (id > previous + 1) report.contradiction('Events are missing', `${previous + 1} to ${id - 1}`);
  };
  for (const thousand of await view.children(events)) {
    for (const event of await view.list(events, [thousand])) {
      expectNext(event.id);
      previous = event.id;
      for (const tag of event.tags) {
        if (!byTag.get(tag)?.push(event.id)) report.contradiction('Tags that have events are missing', tag);
      }
    }
  }
  expectNext((await lastEvent(view)) + 1);
  await report.checkCounter(view, 'events', previous);
  for (const [tag, ids] of byTag) {
    const indexed = (await view.list(tagEvents, [tag])).flatMap((index) => index.events);
    if (indexed.join() !== ids.join()) report.contradiction('The index of events is wrong for', tag);
  }
}

export async function checkBuilds(
  { config, signal }: Context,
  view: View,
  report: AuditReport,
): Promise<string> {
  /** A hash of each build's RPMs, which takes far less memory than their list. */
  const contents = new Map<string, number>();
  let highest = 0;
  for (const shard of await view.children(registeredBuilds)) {
    signal.throwIfAborted();
    for (const build of await view.list(registeredBuilds, [shard])) {
      contents.set(build.nvr, nameHash(rpmLines(build.rpms).join()));
      highest = Math.max(highest, build.id);
      await checkFiles(config, build, report);
    }
  }
  await report.checkCounter(view, 'registered-builds', highest);

  const all = await view.list(tags);
  const names = new Set(all.map(({ name }) => name));
  await checkEvents(view, names, report);
  for (const { name, revisions } of all) {
    signal.throwIfAborted();
    for (const parent of revisions.flatMap(({ settings }) => settings.parents ?? [])) {
      if (!names.has(parent.name)) report.contradiction('Parents are missing', `${parent.name} of ${name}`);
    }
    for (const { nvr, rpms } of (await view.list(listings, [name])).flatMap(({ builds }) => builds)) {
      if (!contents.has(nvr)) report.contradiction('Tagged builds are not registered', `${nvr} in ${name}`);
      else if (rpms && nameHash(rpms.join()) !== contents.get(nvr)) {
        report.contradiction('Tags list other RPMs than their builds have', `${nvr} in ${name}`);
      }
    }
  }
  return `${count(all.length, 'tag')} and ${count(contents.size, 'build')} agree with each other and with the pool`;
}
