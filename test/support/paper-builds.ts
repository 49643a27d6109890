import type { Context } from '../../src/context.js';
import { hashedDirOf } from '../../src/jobs/packages/publish/layout.js';
import { type PackageBuild, lastBuildId } from '../../src/jobs/packages/state/builds.js';
import { lastBuildOf, packageStatuses } from '../../src/jobs/packages/state/package-status.js';
import { recordBuild } from '../../src/jobs/packages/state/record.js';
import { hashOf } from './distribution.js';
import { paperBuild } from './tags.js';

type PaperBuild = Partial<PackageBuild> & { package: string; subject?: string };

/** Records package builds in the state alone, in one transaction. Each makes NAME-1.ID-1.el9 unless it fails. */
export function recordPaperBuilds({ store }: Context, drafts: PaperBuild[]): Promise<PackageBuild[]> {
  return store.transact('Seed', async (transaction) => {
    let id = await lastBuildId(transaction);
    const made: PackageBuild[] = [];
    for (const { subject, ...draft } of drafts) {
      const time = Math.floor(Date.now() / 1000);
      const revision = (seed: string) => ({
        url: '/srv/x',
        branch: 'main',
        commit: hashOf(seed),
        time,
        subject: subject ?? seed,
      });
      const inputs = { source: revision(`Change ${++id}`), distgit: revision(draft.package) };
      const status = draft.status ?? 'SUCCESS';
      const build: PackageBuild = {
        ...inputs,
        id,
        time,
        status,
        project: draft.package,
        run: `run ${id}`,
        dir: hashedDirOf(inputs),
        retries: 0,
        notes: 'OK',
        repo: status === 'SUCCESS',
        consistent: true,
        purged: false,
        previous: lastBuildOf(await transaction.get(packageStatuses, [draft.package]))?.id,
        rpms: status === 'SUCCESS' ? paperBuild(`${draft.package}-1.${id}-1.el9`).rpms : [],
        ...draft,
      };
      await recordBuild(transaction, build);
      made.push(build);
    }
    return made;
  });
}
