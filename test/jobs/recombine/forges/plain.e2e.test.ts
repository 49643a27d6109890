import { describe } from 'vitest';
import { plainFixture } from '../../../support/plain-fixture.js';
import { ownershipScenario } from '../ownership-scenario.js';
import { scenarios } from './scenarios.js';
import { singleBranchScenarios } from './single-branch-scenarios.js';

describe('on plain git', () => scenarios(plainFixture, { people: false }));
ownershipScenario(plainFixture, 'refs/ligase/owner');
describe('on plain git, with one branch', () => singleBranchScenarios(plainFixture, { people: false }));
