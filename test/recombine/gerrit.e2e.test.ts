import { describe, expect } from 'vitest';
import { type Transport, gerritReplica, useGerrit } from '../support/gerrit-fixture.js';
import { lacksGerrit } from '../support/gerrit.js';
import { ownershipScenario } from './ownership-scenario.js';
import { scenarios } from './scenarios.js';
import { singleBranchScenarios } from './single-branch-scenarios.js';

/** To save time, a scenario's name picks one transport. Set GERRIT_TRANSPORT to `rest` or `ssh` to pick for all. */
function transport(): Transport {
  const byName = expect.getState().currentTestName!.length % 2 ? 'rest' : 'ssh';
  return (process.env.GERRIT_TRANSPORT as Transport | undefined) ?? byName;
}

describe.skipIf(lacksGerrit())('on a real Gerrit', () => {
  const gerrit = useGerrit();
  scenarios(() => gerritReplica(gerrit, transport()));
  ownershipScenario(() => gerritReplica(gerrit, transport()), 'refs/heads/ligase-owner');
  describe('with one branch', () => singleBranchScenarios(() => gerritReplica(gerrit, transport())));
});
