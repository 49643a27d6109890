import type { Context } from '../../../context.js';
import type { View } from '../../../state/transaction.js';
import type { ItemFacts, Pool, WorkItem } from '../../../work/item.js';
import { problemOf } from '../../../work/job.js';
import { type Lane, type Sender, outboxItems } from '../../../work/outbox.js';
import { type PackageDefinition, configuredProject } from '../lists/definition.js';
import { MIRROR_KEY, START_KEY, tagKey } from '../plan.js';
import { type PackageBuild, getPackageBuild } from '../state/builds.js';
import { packageStatuses } from '../state/package-status.js';
import { mailMaintainers } from './mail.js';
import { type Notice, noticeKey, notices, parseNoticeKey } from './outbox.js';
import { proposeFix, reportOnLanding } from './reviews.js';
import { tagBuild } from './tags.js';

type NoticeHandler = (context: Context, definition: PackageDefinition, build: PackageBuild) => Promise<void>;
type Packages = ReadonlyMap<string, PackageDefinition>;
type Waiting = Notice & { name: string };

export interface NoticeSettings {
  packages: Packages;
  /** That of the builds. */
  pool: Pool;
  /** While the mirror lags, the last build that it has. */
  mirroredThrough: number | undefined;
}

const HANDLERS: Record<Notice['kind'], NoticeHandler> = {
  tag: tagBuild,
  'landed-review': reportOnLanding,
  'distgit-review': proposeFix,
  mail: mailMaintainers,
};

const WAIT_MS = 10 * 60_000;
const GIVE_UP_AFTER_S = 7 * 86_400;

function noticeSender(context: Context, packages: Packages): Sender<Notice> {
  const readBuild = async ({ build }: Notice) => getPackageBuild(await context.store.view(), build);
  return {
    async send(notice) {
      const build = await readBuild(notice);
      const definition = build && packages.get(build.package);
      if (definition) await HANDLERS[notice.kind](context, definition, build);
    },
    async giveUp(notice, error) {
      const build = await readBuild(notice);
      if (!build || notice.kind === 'tag' || Date.now() / 1000 - build.time < GIVE_UP_AFTER_S) return false;
      const { message } = problemOf(build.package, error);
      context.log.warn(
        `After a week, the ${notice.kind} about build ${build.id} of ${build.package} is dropped: ${message}`,
      );
      return true;
    },
  };
}

/** Oldest first. */
async function readWaiting(view: View, packages: Packages): Promise<Waiting[]> {
  const waiting: Waiting[] = [];
  for (const name of await view.children(notices)) {
    // A package that is neither listed nor retired is in a list that could not be read this time.
    if (!packages.has(name) && (await view.get(packageStatuses, [name]))?.retired === undefined) continue;
    for (const part of await view.children(notices, [name])) {
      const notice = parseNoticeKey(part);
      if (notice) waiting.push({ ...notice, name });
    }
  }
  return waiting.sort((a, b) => a.build - b.build);
}

function laneFactsOf({ config }: Context, { kind, name }: Waiting, { packages, pool }: NoticeSettings) {
  // All mail waits for a server that is down. Its lease is the one that earlier versions take for every notice.
  if (kind === 'mail') return { key: 'package notices', subject: 'mail', scope: '' };
  const own = { scope: name, project: configuredProject(config, packages.get(name)) };
  // It takes the place of its build, since the next one may need it from the tag.
  if (kind === 'tag') return { ...own, key: tagKey(name), pools: [pool], priority: -Infinity };
  return { ...own, key: `${kind} of ${name}` };
}

/** One item for the mail, and one for each other kind of notice of each package. */
export async function findNoticeItems(context: Context, settings: NoticeSettings): Promise<WorkItem[]> {
  const { packages, mirroredThrough = Infinity } = settings;
  const groups = new Map<string, { facts: Omit<ItemFacts, 'version'>; all: Waiting[] }>();
  for (const notice of await readWaiting(await context.store.view(), packages)) {
    const facts = laneFactsOf(context, notice, settings);
    if (!groups.has(facts.key)) groups.set(facts.key, { facts, all: [] });
    groups.get(facts.key)?.all.push(notice);
  }
  const lanes = [...groups.values()].map(({ facts, all }): Lane<Notice> => {
    // People are told after the mirror has had its turn, so that the links they get lead somewhere.
    const ready = all.filter(({ kind, build }) => kind === 'tag' || build <= mirroredThrough);
    return {
      ...facts,
      needs: ready.length > 0 ? [START_KEY] : [START_KEY, MIRROR_KEY],
      waitMs: WAIT_MS,
      collection: notices,
      waiting: (ready.length > 0 ? ready : all).map((notice) => noticeKey(notice.name, notice)),
      open: (leased) => Promise.resolve(noticeSender(leased, packages)),
    };
  });
  return outboxItems(lanes);
}
