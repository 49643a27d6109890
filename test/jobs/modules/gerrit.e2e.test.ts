import { describe, expect, it } from 'vitest';
import { runModules } from '../../../src/jobs/modules/work.js';
import { gerritReplica, useGerrit } from '../../support/gerrit-fixture.js';
import { lacksGerrit } from '../../support/gerrit.js';
import { ModuleSite, modulemd } from '../../support/modules.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

describe.skipIf(lacksGerrit())('a module repository on a real Gerrit', () => {
  const gerrit = useGerrit();

  it('gets a Verified vote on each patch set, from its scratch build', async () => {
    const site = new ModuleSite(tempFolder());
    const { replica, forges, propose } = await gerritReplica(gerrit);
    const context = contextIn(site.folder, site.config({ repositories: [replica] }, { forges }));
    const work = site.repo('work');
    const commit = (data: object) =>
      work.commit('Change', { [`${replica.name.split('/').at(-1)}.yaml`]: modulemd(data) });
    commit({});
    work.git('push', '--quiet', gerrit.gitUrl('admin', replica.name), 'HEAD:refs/heads/main');

    async function voteOn(data: object): Promise<number> {
      commit(data);
      const id = await propose(work, 'main', 'change');
      work.git('reset', '--quiet', '--hard', 'HEAD^');
      expect(await runModules(context, {})).toEqual([]);
      const { labels } = await gerrit.rest('admin', 'GET', `changes/${id}/detail`);
      return labels.Verified.all.find(({ username }) => username === 'ligase').value;
    }
    expect(await voteOn({ components: { rpms: { absent: {} } } })).toBe(-1);
    expect(await voteOn({ summary: 'Mended' })).toBe(1);
  });
});
