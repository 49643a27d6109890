import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../../../../config/config.js';
import type { Context } from '../../../../context.js';
import { LigaseError, UsageError } from '../../../../errors.js';
import { truncate } from '../../../../host/text.js';
import { isReservedName } from '../../../repos/layout.js';
import { findTag } from '../../../repos/state/tags.js';
import { type PackageBuild, getPackageBuild } from '../../state/builds.js';
import {
  CONSISTENT,
  CURRENT,
  type Promotion,
  type RepoLink,
  links,
  recordPromotion,
} from '../../state/links.js';
import { aggregateKey, aggregateVotes } from '../../state/votes.js';
import { entryAt } from '../folders.js';
import { inComponent, repoHashOf } from '../layout.js';
import { whilePublishing } from '../lock.js';
import { retarget, writeAggregates } from './aggregates.js';

export class LinkNameError extends UsageError {}
export class PurgedError extends LigaseError {}

const AGGREGATE_ENTRY = /^([0-9a-f]{2}|\..*|.*\.(repo|md5|csv))$/;

interface PromotionRequest {
  build: PackageBuild;
  name: string;
}

function checkName(name: string): void {
  const refuse = (reason: string) =>
    new LinkNameError(`Cannot promote to "${truncate(name, 120)}": ${reason}`);
  if (name === CURRENT || name === CONSISTENT) throw refuse('only builds move that link');
  if (!/^\w[\w.+-]{0,99}$/.test(name)) throw refuse('a name has up to 100 letters, digits and ._+-');
  if (isReservedName(name)) throw refuse('the layout needs that name');
}

/** A tag's repos, or an operator's own files, may have the name already. */
function checkFree(config: Config, { build: { component }, name }: PromotionRequest): void {
  const taken = (path: string) => entryAt(config, path)?.isSymbolicLink() === false;
  const holdsAggregates = () =>
    entryAt(config, name)?.isDirectory() &&
    readdirSync(join(config.reposDir, name)).every((file) => AGGREGATE_ENTRY.test(file));
  if (taken(inComponent(component, name)) || (taken(name) && !holdsAggregates())) {
    throw new LinkNameError(
      `Cannot promote to "${name}": ${config.reposDir} has something else of that name`,
    );
  }
}

/** Points named links at hashed repos: all of them, or none. */
export async function promote(
  context: Context,
  requests: readonly PromotionRequest[],
  user: string,
): Promise<Promotion[]> {
  const { config, store } = context;
  for (const { name } of requests) checkName(name);
  return whilePublishing(context, async (lease) => {
    const view = await store.view();
    for (const request of requests) {
      if (await findTag(view, request.name))
        throw new LinkNameError(`Cannot promote to "${request.name}": a tag has that name`);
      const { id, dir } = request.build;
      // A purge may have run since the caller read the build.
      const gone = (reason: string) =>
        new PurgedError(`Cannot promote ${repoHashOf(request.build)}: ${reason}`);
      if (!(await getPackageBuild(view, id))?.repo) throw gone('it was purged, or built with --no-repo');
      if (!existsSync(join(config.reposDir, dir, 'repodata/repomd.xml')))
        throw gone(`${config.reposDir} has lost its metadata`);
      checkFree(config, request);
    }
    const live = new Set((await view.get(links, [CURRENT]))?.targets.map(({ component }) => component));
    const time = Math.floor(Date.now() / 1000);
    const made = requests.map(({ build: { id, component, dir }, name }): Promotion => {
      return { name, build: id, component, dir, time, user };
    });
    const moved: RepoLink[] = [];
    // As in DLRN, the aggregate belongs to the promotion that completed it.
    for (const [name, last] of new Map(made.map((promotion) => [promotion.name, promotion]))) {
      const old = (await view.get(links, [name])) ?? { name, targets: [] };
      const link = await retarget(
        config,
        old,
        made.filter((one) => one.name === name),
        live,
      );
      last.aggregate = link.aggregate;
      moved.push(link);
    }
    await writeAggregates(config, moved);
    await store.transact(`Promote to ${moved.map(({ name }) => name).join(', ')}`, async (transaction) => {
      await lease.confirm(transaction);
      for (const promotion of made) await recordPromotion(transaction, promotion);
      for (const link of moved) {
        await transaction.put(links, [link.name], link);
        if (link.aggregate === undefined) continue;
        await transaction.update(
          aggregateVotes,
          aggregateKey(link.aggregate),
          (known) => known ?? { votes: [] },
        );
      }
    });
    return made;
  });
}
