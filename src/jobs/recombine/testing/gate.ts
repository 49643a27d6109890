import type { Context } from '../../../context.js';
import type { TestCase } from './junit.js';
import type { Test } from './suite.js';
import type { Stamp, TestTree } from './tree.js';

/** `package.gate`: builds the recombined tree as the package job would, and publishes nothing. */
export async function runGate(
  context: Context,
  tree: TestTree,
  stamp: Stamp,
  test: Test,
): Promise<TestCase[]> {
  const { project } = tree;
  const built = project.package?.branch ?? project.branches?.[0]?.replica ?? stamp.branch;
  const followed = project.branches?.find(({ original }) => original === built)?.replica;
  if (stamp.branch !== built && stamp.branch !== followed)
    return [{ name: `${stamp.branch} is not packaged`, result: 'passed' }];

  const { gateBuild } = await import('../../packages/steps/gate.js');
  const source = { commit: stamp.recombination_target, base: stamp.recombination_base };
  const { passed, summary } = await gateBuild(context, {
    ...source,
    project: project.name,
    logFile: tree.log(test),
  });
  return [{ name: test.name, result: passed ? 'passed' : 'failed', message: summary }];
}
