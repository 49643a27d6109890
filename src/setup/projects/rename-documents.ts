// The part of a rename that is one transaction.
import { z } from 'zod';
import { isMap } from '../../config/values.js';
import { LigaseError, TransientError, UsageError } from '../../errors.js';
import { someOf } from '../../host/text.js';
import { commentLogs, commentWatches } from '../../jobs/comments/state/comment-logs.js';
import { buildDays, lastBuildId } from '../../jobs/packages/state/builds.js';
import { packageStatuses } from '../../jobs/packages/state/package-status.js';
import { identities, randomId, readProjectId } from '../../jobs/recombine/ownership/identity.js';
import { projectErrors } from '../../jobs/recombine/state/records.js';
import type { Collection, Key } from '../../state/collection.js';
import type { Transaction, View } from '../../state/transaction.js';
import { isLive, leases } from '../../work/lease.js';
import { allCollections } from '../documents.js';

export interface Renaming {
  from: string;
  to: string;
  /** Its package has no name of its own, and so is renamed too. */
  withPackage: boolean;
}

/** What even a run that was stopped leaves under a name. */
const TRACES: readonly Collection<unknown>[] = [projectErrors, commentWatches, commentLogs, identities];

export const testLogsOf = (project: string): string => `logs/tests/${project}`;

/** The keys whose `part` is `name`, wherever in the key that part stands. */
async function findKeys(
  view: View,
  collection: Collection<unknown>,
  part = '',
  name = '',
  prefix: Key = [],
): Promise<Key[]> {
  const next = collection.keyParts[prefix.length];
  if (next === undefined) return [prefix];
  const children = (await view.children(collection, prefix)).filter(
    (child) => next !== part || child === name,
  );
  const found: Key[][] = [];
  for (const child of children) found.push(await findKeys(view, collection, part, name, [...prefix, child]));
  return found.flat();
}

function renameValues(value: unknown, renaming: Renaming): unknown {
  const { from, to, withPackage } = renaming;
  if (Array.isArray(value)) return value.map((item) => renameValues(item, renaming));
  if (!isMap(value)) return value;
  const renameLog = (path: unknown) =>
    typeof path === 'string' && path.startsWith(`${testLogsOf(from)}/`)
      ? testLogsOf(to) + path.slice(testLogsOf(from).length)
      : path;
  const entries = Object.entries(value).map(([key, item]) => {
    const named = key === 'project' || (key === 'package' && withPackage && value['project'] === from);
    if (named && item === from) return [key, to];
    if (key === 'log') return [key, renameLog(item)];
    return [key, key === 'logs' && Array.isArray(item) ? item.map(renameLog) : renameValues(item, renaming)];
  });
  return Object.fromEntries(entries);
}

/** By its schema, which spares reading every tag and repo. */
const namesProjects = ({ schema }: Collection<unknown>): boolean =>
  /"(project|log|logs)":/.test(JSON.stringify(z.toJSONSchema(schema, { unrepresentable: 'any' })));

/** The kinds of document that a project has and that it would be a loss to overwrite. */
async function findOwnState(view: View, collections: readonly Collection<unknown>[], name: string) {
  const kinds: string[] = [];
  for (const collection of collections) {
    if (!collection.keyParts.includes('project') || TRACES.includes(collection)) continue;
    if ((await findKeys(view, collection, 'project', name)).length > 0) kinds.push(collection.name);
  }
  const built = (await view.list(packageStatuses)).some(
    ({ project, attempts }) => project === name && attempts > 0,
  );
  return built ? [...kinds, 'builds'] : kinds;
}

async function requireIdle(view: View, { from, to }: Renaming): Promise<void> {
  const owned = (await view.list(packageStatuses)).filter(
    ({ project }) => project === from || project === to,
  );
  const subjects = [from, to, ...owned.map(({ name }) => name)];
  for (const name of await view.children(leases)) {
    const [kind = '', subject = ''] = name.split(' ');
    const related = ['test', 'comments', 'build'].includes(kind) && subjects.includes(subject);
    const claim = related ? await view.get(leases, [name]) : undefined;
    if (isLive(claim)) {
      throw new TransientError(`Process ${claim.holder.pid} on ${claim.holder.host} is working on ${name}`, {
        next: 'Wait for it or stop it, and run the command again.',
      });
    }
  }
}

async function moveKeys(
  transaction: Transaction,
  collection: Collection<unknown>,
  part: string,
  { from, to }: Renaming,
  keep = true,
) {
  const at = collection.keyParts.indexOf(part);
  const keys = at < 0 ? [] : await findKeys(transaction, collection, part, from);
  for (const key of keys) {
    if (keep) await transaction.put(collection, key.with(at, to), await transaction.get(collection, key));
    await transaction.delete(collection, key);
  }
}

async function renamePackage(transaction: Transaction, { from, to }: Renaming): Promise<void> {
  const old = await transaction.get(packageStatuses, [from]);
  if (!old) return;
  const taken = await transaction.get(packageStatuses, [to]);
  if (taken?.attempts) {
    throw new LigaseError(`The package ${from} cannot become ${to}, which has builds of its own`, {
      next: `To keep its name, set \`package.name: ${from}\`.`,
    });
  }
  // A run under the new name took it off the list. If repos were made since, they lack it.
  const missed = old.retired !== undefined && old.retired < (await lastBuildId(transaction));
  await transaction.put(packageStatuses, [to], {
    ...old,
    name: to,
    retired: undefined,
    rebuild: missed || old.rebuild,
  });
  await transaction.delete(packageStatuses, [from]);
  for (const key of await findKeys(transaction, buildDays)) {
    await transaction.update(
      buildDays,
      key,
      (day) =>
        day && {
          tallies: day.tallies.map((tally) => (tally.package === from ? { ...tally, package: to } : tally)),
        },
    );
  }
}

/** Returns false if an earlier rename has done it all. */
export async function renameDocuments(transaction: Transaction, asked: Renaming): Promise<boolean> {
  const { from, to } = asked;
  const collections = await allCollections();
  const withPackage = asked.withPackage && (await transaction.get(packageStatuses, [from]))?.project === from;
  const renaming = { from, to, withPackage };
  const [old, taken] = [
    await findOwnState(transaction, collections, from),
    await findOwnState(transaction, collections, to),
  ];
  const identity = await transaction.get(identities, [from]);

  if (old.length === 0 && (await transaction.get(identities, [to]))?.renamedFrom === from) {
    for (const collection of TRACES) await moveKeys(transaction, collection, 'project', renaming, false);
    await transaction.delete(projectErrors, [to]);
    if (withPackage) await transaction.delete(packageStatuses, [from]);
    return false;
  }
  if (old.length === 0 && (!identity || taken.length > 0)) {
    throw new UsageError(`The state has no project "${from}"`, {
      next: 'Check the name, and that --config and --base-dir lead to the right state.',
    });
  }
  if (taken.length > 0) {
    throw new LigaseError(`${to} has state of its own (${someOf(taken)}), which would be lost`, {
      next: `Rename ${from} to a name that is not in use.`,
    });
  }
  await requireIdle(transaction, renaming);

  // Before the landings move, since an older project's id comes from them.
  const id = (await readProjectId(transaction, from)) ?? randomId();
  // Other projects' documents too, for their `test-deps`.
  for (const collection of collections.filter(namesProjects)) {
    for (const key of await findKeys(transaction, collection))
      await transaction.update(collection, key, (document) => renameValues(document, renaming));
  }
  if (withPackage) await renamePackage(transaction, renaming);
  for (const collection of collections) {
    await moveKeys(transaction, collection, 'project', renaming);
    if (withPackage) await moveKeys(transaction, collection, 'package', renaming);
  }
  await transaction.put(identities, [to], { ...identity, id, renamedFrom: from });
  // Its advice has the old name, and the next pass notes it again if it still holds.
  await transaction.delete(projectErrors, [to]);
  return true;
}
