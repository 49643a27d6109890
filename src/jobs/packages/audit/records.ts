// Checks the documents of builds against each other. One transaction writes them, so any difference is damage.
import { isDeepStrictEqual } from 'node:util';
import { type Collection, type Key, numberKey } from '../../../state/collection.js';
import { landings } from '../../../state/landings.js';
import type { View } from '../../../state/transaction.js';
import type { AuditReport } from '../../../work/audit-report.js';
import { notices } from '../notices/outbox.js';
import {
  type PackageBuild,
  builds,
  buildsByCommit,
  commitKey,
  everyBuild,
  getPackageBuild,
  lastBuildId,
} from '../state/builds.js';
import { links, promotions } from '../state/links.js';
import { lastBuildOf, packageStatuses } from '../state/package-status.js';
import { buildVotes, latestVotes } from '../state/votes.js';

type History = Map<
  number,
  Pick<PackageBuild, 'package' | 'dir' | 'purged'> & { success?: string | undefined }
>;

async function* listKeys(view: View, collection: Collection<unknown>): AsyncGenerator<Key> {
  for (const folder of await view.children(collection)) {
    for (const name of await view.children(collection, [folder])) yield [folder, name];
  }
}

async function readHistory(view: View, report: AuditReport): Promise<History> {
  const history: History = new Map();
  for await (const build of everyBuild(view)) {
    const { id, dir, purged, source, landing } = build;
    const success = build.status === 'SUCCESS' ? source.commit : undefined;
    history.set(id, { package: build.package, dir, purged, success });
    const key = landing && [build.project, source.branch, ...numberKey(landing.number)];
    if (key && (await view.get(landings, key))?.commit !== source.commit)
      report.contradiction('A build is not of the landing that it names', `${id} (${landings.path(key)})`);
  }
  const last = await lastBuildId(view);
  for (let id = 1; id <= last; id++) {
    if (!history.has(id)) report.contradiction("A build's record is missing", builds.path(numberKey(id)));
  }
  if (await getPackageBuild(view, last + 1)) await report.checkCounter(view, builds.name, last + 1);
  return history;
}

async function checkIndex(view: View, history: History, report: AuditReport): Promise<void> {
  const wrong = (commit: string) =>
    report.contradiction(
      'The index by commit differs from the builds',
      buildsByCommit.path(commitKey(commit)),
    );
  const indexed = new Set<number>();
  for await (const [, commit = ''] of listKeys(view, buildsByCommit)) {
    for (const id of (await view.get(buildsByCommit, commitKey(commit)))?.builds ?? []) {
      if (history.get(id)?.success === commit) indexed.add(id);
      else wrong(commit);
    }
  }
  for (const [id, { success }] of history) if (success && !indexed.has(id)) wrong(success);
}

async function checkPackageStatuses(view: View, history: History, report: AuditReport): Promise<void> {
  const wrong = (name: string) =>
    report.contradiction('A package differs from the records of its builds', packageStatuses.path([name]));
  const all = new Map(
    (await view.list(packageStatuses)).map((packageStatus) => [packageStatus.name, packageStatus]),
  );
  for (const [name, id] of new Map([...history].map(([id, build]) => [build.package, id]))) {
    if (lastBuildOf(all.get(name))?.id !== id) wrong(name);
  }
  for (const { name, success, failure, failingSince } of all.values()) {
    for (const copy of [success, failure]) {
      if (copy && !isDeepStrictEqual(copy, await getPackageBuild(view, copy.id))) wrong(name);
    }
    if (failingSince && history.get(failingSince.id)?.dir !== failingSince.dir) wrong(name);
  }
}

async function checkReferences(view: View, history: History, report: AuditReport): Promise<void> {
  for (const { name, targets } of await view.list(links)) {
    if (targets.some(({ build, dir }) => history.get(build)?.dir !== dir || history.get(build)?.purged))
      report.contradiction('A link points to a folder that its build does not have', links.path([name]));
  }
  function check({ name }: Collection<unknown>, ...references: { build: number }[]): void {
    for (const { build } of references.filter(({ build }) => !history.has(build)))
      report.contradiction('A document names a build that is not recorded', `${build} (in ${name}/)`);
  }
  for (const promotion of await view.list(promotions)) check(promotions, promotion);
  for (const notice of await view.list(notices)) check(notices, notice);
  for (const { latest } of await view.list(latestVotes)) check(latestVotes, ...latest);
  for await (const [, id] of listKeys(view, buildVotes)) check(buildVotes, { build: Number(id) });
}

export async function auditRecords(view: View, report: AuditReport): Promise<void> {
  const history = await readHistory(view, report);
  for (const check of [checkIndex, checkPackageStatuses, checkReferences]) await check(view, history, report);
}
