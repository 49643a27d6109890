import { describe } from 'vitest';
import { githubAppFixture, githubTokenFixture } from '../../../support/github/fixture.js';
import { ownershipScenario } from '../ownership-scenario.js';
import { scenarios } from './scenarios.js';
import { singleBranchScenarios } from './single-branch-scenarios.js';

describe('on GitHub, as an App', () => scenarios(githubAppFixture));
ownershipScenario(githubAppFixture, 'refs/ligase/owner');
describe('on GitHub, with one branch', () => singleBranchScenarios(githubAppFixture));

// This doubles the time, and only results are written differently, which test/forges/github/ covers.
if (process.env.LIGASE_TEST_PERSONAL_TOKEN) {
  describe('on GitHub, with a personal token', () => scenarios(githubTokenFixture));
}
