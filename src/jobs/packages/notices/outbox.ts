import { z } from 'zod';
import type { Config } from '../../../config/config.js';
import { isPlainGit } from '../../../forges/open.js';
import { Collection } from '../../../state/collection.js';
import type { Transaction } from '../../../state/transaction.js';
import type { PackageDefinition } from '../lists/definition.js';
import type { PackageBuild } from '../state/builds.js';
import type { PackageStatus } from '../state/package-status.js';

const noticeSchema = z
  .object({
    kind: z.enum(['tag', 'landed-review', 'distgit-review', 'mail']),
    build: z.int().positive(),
  })
  .describe('What is yet to be done about a recorded build. It is deleted once it is done.');
export type Notice = z.infer<typeof noticeSchema>;

export const notices = new Collection('package-notices', ['package', 'notice'], noticeSchema);

export const noticeKey = (name: string, { build, kind }: Notice) => [
  name,
  `${String(build).padStart(9, '0')}-${kind}`,
];

/** What the last part of a notice's key says, so that finding notices reads no document. */
export function parseNoticeKey(part: string): Notice | undefined {
  const [, build, kind] = /^(\d+)-(.*)$/.exec(part) ?? [];
  return noticeSchema.safeParse({ kind, build: Number(build) }).data;
}

/** `before` is where the package stood. People hear when it starts to fail and when it recovers, and not between. */
export function noticesFor(
  config: Config,
  definition: PackageDefinition,
  before: PackageStatus,
  build: PackageBuild,
): Notice[] {
  const { mail, failureReviews } = config.publish;
  // A list names where its distgits are reviewed, but only the operator can ask for reviews there.
  const asked = config.projects.some(
    (project) => project.name === definition.project && project.package?.distgitReview,
  );
  const broke = build.status === 'FAILED' && !before.failingSince;
  const recovered = build.status === 'SUCCESS' && before.failingSince !== undefined;
  // A plain git host has nowhere to show a result.
  const hasReviews = definition.replica !== undefined && !isPlainGit(config, definition.replica.endpoint);
  const wanted: Record<Notice['kind'], boolean> = {
    tag: build.status === 'SUCCESS' && definition.tags.length > 0,
    'landed-review': build.status !== 'RETRY' && build.landing !== undefined && hasReviews,
    'distgit-review': broke && (failureReviews || asked),
    mail: (broke || recovered) && mail !== undefined,
  };
  return noticeSchema.shape.kind.options
    .filter((kind) => wanted[kind])
    .map((kind) => ({ kind, build: build.id }));
}

/** Call it in the transaction that records the build, so that a crash loses neither without the other. */
export async function queueNotices(
  transaction: Transaction,
  ...facts: Parameters<typeof noticesFor>
): Promise<void> {
  for (const notice of noticesFor(...facts))
    await transaction.put(notices, noticeKey(facts[1].name, notice), notice);
}
