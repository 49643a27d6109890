import type { Config, Project } from '../config/config.js';
import { projectIndex } from '../config/project-index.js';
import { suggestion } from '../config/values.js';
import { commandOf, suiteOf } from '../jobs/recombine/testing/suite.js';
import type { Diagnosis } from '../work/job.js';

function projectWarnings(config: Config, project: Project): Pick<Diagnosis, 'message' | 'next'>[] {
  const { replica, tests, testCommands, testDeps, branches } = project;
  const commands = Object.keys(testCommands);
  const forges = Object.keys(config.forges);
  const followed = branches?.flatMap((branch) => [branch.original, branch.replica]);
  return [
    ...(replica && suiteOf(config, project).length === 0
      ? [{ message: 'lists no tests, so every commit lands untested', next: 'Add `test-commands`.' }]
      : []),
    ...(!replica && commands.length > 0 && Object.keys(testDeps).length === 0
      ? [{ message: 'has no replica, so its tests never run', next: 'Add `replica`.' }]
      : []),
    ...(!replica && project.original.watchTags.length + project.conflictRules.length > 0
      ? [
          {
            message: 'has no replica, so `watch-tags` and `conflict-rules` have no effect',
            next: 'Add `replica`.',
          },
        ]
      : []),
    ...tests
      .filter((name) => !commandOf({ project, name }))
      .map((name) => ({
        message: `the test "${name}" has no command, so recombinations wait for an outside suite`,
        next: commands.length > 0 ? suggestion(name, commands) : undefined,
      })),
    ...commands
      .filter((name) => !tests.includes(name))
      .map((name) => ({ message: `the command "${name}" never runs`, next: 'List it in `replica.tests`.' })),
    ...Object.keys(testDeps)
      .filter((name) => !projectIndex(config).byName.has(name))
      .map((name) => ({ message: `test-deps names "${name}", which is not a project here` })),
    ...Object.keys(replica?.revisionLock ?? {})
      .filter((branch) => followed && !followed.includes(branch))
      .map((branch) => ({
        message: `the revision lock names "${branch}", which is not followed`,
        next: suggestion(branch, followed ?? []),
      })),
    ...[project.original.location, replica?.location]
      .filter((location) => location !== undefined && forges.length > 0 && !forges.includes(location))
      .map((location = '') => ({
        message: `"${location}" is not under \`forges\`, so it is taken for an ssh host`,
        next: suggestion(location, forges),
      })),
  ];
}

/** What is valid in a configuration, but probably not meant. */
export function configWarnings(config: Config): Diagnosis[] {
  return config.projects.flatMap((project) =>
    projectWarnings(config, project).map((doubt): Diagnosis => ({
      subject: project.name,
      level: 'warning',
      ...doubt,
    })),
  );
}
