import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { loadConfig } from '../../src/config/config.js';
import { openContext } from '../../src/context.js';
import { reviews } from '../../src/forges/embedded/forge.js';
import { silentReporter } from '../../src/host/reporter.js';
import { hold, unhold } from '../../src/jobs/recombine/maintainer-commands.js';
import type { ForgeFixture } from './forge-fixture.js';
import { TestRepo } from './git.js';

/** A replica on plain git, where a hold is the veto. */
export const plainFixture: ForgeFixture = async (folder) => {
  const path = join(folder, 'replica.git');
  const repo = existsSync(path) ? new TestRepo(path) : TestRepo.bare(path);
  const abandoned = new Set<string>();
  async function withContext(work) {
    const context = openContext(await loadConfig({ config: join(folder, 'ligase.yaml') }), silentReporter);
    try {
      return await work(context);
    } finally {
      await context.store.close();
    }
  }
  return {
    forges: {},
    replica: { url: repo.path },
    repo,
    url: repo.path,
    async propose(work, branch, topic) {
      const id = `mutation/${branch.replace(/-patches$/, '')}/${topic}`;
      work.git('push', '--quiet', '--force', repo.path, `HEAD:refs/heads/${id}`);
      return id;
    },
    async abandon(id) {
      abandoned.add(id);
      if (id in repo.heads()) repo.git('branch', '--delete', '--force', id);
      else {
        // A review goes with its branch.
        const all = await withContext(async ({ store }) => (await store.view()).list(reviews));
        repo.git('branch', '--delete', '--force', all.find((review) => review.id === id).branch);
      }
    },
    async state(id) {
      const all = await withContext(async ({ store }) => (await store.view()).list(reviews));
      if (id in repo.heads() || all.some((review) => review.id === id)) return 'open';
      return abandoned.has(id) ? 'abandoned' : 'merged';
    },
    veto: (id) => withContext((context) => hold(context, { id, by: 'maintainer' })),
    withdrawVeto: (id) => withContext((context) => unhold(context, { id, by: 'maintainer' })),
  };
};
