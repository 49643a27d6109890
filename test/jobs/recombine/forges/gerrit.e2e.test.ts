import { beforeEach, describe } from 'vitest';
import { type Transport, gerritReplica, useGerrit } from '../../../support/gerrit-fixture.js';
import { lacksGerrit } from '../../../support/gerrit.js';
import { ownershipScenario } from '../ownership-scenario.js';
import { scenarios } from './scenarios.js';
import { singleBranchScenarios } from './single-branch-scenarios.js';

describe.skipIf(lacksGerrit())('on a real Gerrit', () => {
  const gerrit = useGerrit();
  let transport: Transport;
  // To save time, each scenario uses one transport: REST, unless it is marked `overSsh`.
  beforeEach(({ task }) => {
    transport = (process.env.GERRIT_TRANSPORT ?? task.meta.gerritTransport ?? 'rest') as Transport;
  });
  const replica = () => gerritReplica(gerrit, transport);

  scenarios(replica);
  ownershipScenario(replica, 'refs/heads/ligase-owner');
  describe('with one branch', () => singleBranchScenarios(replica));
});
