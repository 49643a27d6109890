import type { Config, Project } from '../../../config/config.js';
import { projectIndex } from '../../../config/project-index.js';
import type { TestCommand } from '../../../config/sections/project.js';

/** The test that `package.gate` adds. */
export const GATE = 'package-gate';

/** One test of one project, which a recombination has to pass. */
export interface Test {
  project: Project;
  name: string;
}

/** A project's own tests, and those of every project that names it in `test-deps`. */
export function suiteOf(config: Config, target: Project): Test[] {
  const dependents = projectIndex(config).dependents.get(target.name) ?? [];
  const tests = [target, ...dependents].flatMap((project) =>
    project.tests.map((name) => ({ project, name })),
  );
  return target.package?.gate ? [...tests, { project: target, name: GATE }] : tests;
}

/** A test without a command is left to an outside suite. */
export function commandOf({ project, name }: Test): TestCommand | typeof GATE | undefined {
  if (name === GATE && project.package?.gate) return GATE;
  return project.testCommands[name];
}
