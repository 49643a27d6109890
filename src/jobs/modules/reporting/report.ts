import type { Report } from '../../../forges/forge.js';
import { nsvcOf } from '../identity.js';
import { nextStep, stateReasonOf } from '../state-machine.js';
import type { ModuleBuild, Submission } from '../state/records.js';

/** The vote on a proposal. `submission` is absent while it may not be built. */
export function reportOf(submission: Submission | undefined, builds: readonly ModuleBuild[]): Report {
  if (!submission) {
    return {
      outcome: 'pending',
      summary: "The scratch build waits for a maintainer's approval of this revision",
      details: [],
    };
  }
  if (submission.refusal !== undefined) {
    return {
      outcome: 'failed',
      summary: 'The module cannot be built',
      details: [{ code: submission.refusal }],
    };
  }
  const failed = builds.filter(({ state }) => state === 'failed');
  if (builds.some(nextStep))
    return { outcome: 'pending', summary: 'The scratch build is running', details: [] };
  const items = builds.map(
    (build) => `Build ${build.id}, ${nsvcOf(build)}: ${stateReasonOf(build) ?? build.state}`,
  );
  const causes = failed.flatMap(({ components }) =>
    components.flatMap(({ key, state, reason = '' }) =>
      state === 'failed' ? { code: `${key}: ${reason}` } : [],
    ),
  );
  return {
    outcome: failed.length > 0 ? 'failed' : 'passed',
    summary: `The scratch build ${failed.length > 0 ? 'failed' : 'passed'}`,
    details: [{ items }, ...causes],
  };
}
