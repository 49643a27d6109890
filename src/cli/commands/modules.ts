import { type Command, InvalidArgumentError, Option } from 'commander';
import { ExitStatus } from '../../errors.js';
import type { ModuleRequest } from '../../jobs/modules/commands.js';
import type { ModuleState, RebuildStrategy } from '../../jobs/modules/state/records.js';
import { type Invocation, action } from '../invocation.js';
import { commaList, wholeNumber } from '../options.js';

// Spelt out here, since importing the schemas would slow every command's start.
const STRATEGIES: RebuildStrategy[] = ['all', 'changed-and-after', 'only-changed'];
const STATES: ModuleState[] = ['init', 'wait', 'build', 'done', 'failed', 'ready'];

interface SourceOptions {
  branch?: string;
  rebuildStrategy?: RebuildStrategy;
  reuseComponentsFrom?: string;
  buildrequires?: Record<string, string[]>;
  requires?: Record<string, string[]>;
  scratch?: boolean;
  wait?: boolean;
}

function override(value: string, earlier: Record<string, string[]> = {}): Record<string, string[]> {
  const [, name, streams] = /^([^:]+):(.*)$/.exec(value) ?? [];
  if (name === undefined || streams === undefined) throw new InvalidArgumentError('Give NAME:STREAM.');
  return { ...earlier, [name]: commaList(streams, Object.hasOwn(earlier, name) ? earlier[name] : []) };
}

function withSource(command: Command): Command {
  return command
    .argument('<source>', 'an SCM URL as REPOSITORY?#COMMIT, or a modulemd file')
    .option('--branch <name>', 'the branch, which names the stream')
    .addOption(new Option('--rebuild-strategy <name>', 'which components to build again').choices(STRATEGIES))
    .option('--reuse-components-from <build>', 'the id or N:S:V:C of the build to reuse from')
    .option('--buildrequires <name:streams>', 'replace the streams of a buildrequire', override)
    .option('--requires <name:streams>', 'replace the streams of a requirement', override);
}

function requestOf({ args: [target = ''], options }: Invocation<SourceOptions>): ModuleRequest {
  const {
    branch,
    scratch,
    buildrequires,
    requires,
    rebuildStrategy: strategy,
    reuseComponentsFrom: donor,
  } = options;
  return { target, branch, scratch, strategy, donor, overrides: { buildrequires, requires } };
}

const commands = () => import('../../jobs/modules/commands.js');

export function registerModules(program: Command): void {
  const module = program.command('module').description('check, expand and build modules');

  module
    .command('check')
    .description('validate modulemd files; needs no configuration')
    .argument('<file...>')
    .action(
      action(async ({ args }) => {
        const { checkFile } = await import('../../jobs/modules/check.js');
        const data = [];
        for (const file of args) data.push(await checkFile(file));
        return {
          data,
          lines: data.flatMap(({ file, error, warnings }) => [...warnings, error ?? `${file}: valid`]),
          status: data.every(({ valid }) => valid) ? ExitStatus.done : ExitStatus.failed,
        };
      }),
    );

  module
    .command('import')
    .description('make modules that were built elsewhere known, so that others can buildrequire them')
    .argument('<file...>')
    .option('--tag <tag>', 'the tag that holds their builds (default: xmd.mbs.koji_tag)')
    .action(
      action<{ tag?: string }>(async (invocation) =>
        (await commands()).importModuleFiles(
          await invocation.context(),
          invocation.args,
          invocation.options.tag,
        ),
      ),
    );

  withSource(module.command('expand'))
    .description('show the builds that a modulemd expands to, their batches, and what would be reused')
    .action(
      action<SourceOptions>(async (invocation) =>
        (await commands()).expandModule(await invocation.context(), requestOf(invocation)),
      ),
    );

  withSource(module.command('build'))
    .description('submit a module, or resume its failed builds')
    .option('--scratch', 'make a build that nothing buildrequires or reuses')
    .option('--wait', 'build it now, and return when it has ended')
    .action(
      action<SourceOptions>(async (invocation) =>
        (await commands()).buildModule(
          await invocation.context(),
          requestOf(invocation),
          invocation.options.wait ?? false,
        ),
      ),
    );

  module
    .command('run')
    .description('submit what the module repositories lack, and finish every unfinished module build')
    .action(
      action(async (invocation) => {
        const { moduleStatus } = await import('../../jobs/modules/status.js');
        const { runModules } = await import('../../jobs/modules/work.js');
        const { readOwnScopes } = await import('../../pipelines/state/runs.js');
        const context = await invocation.context();
        const only = await readOwnScopes(await context.store.view());
        const problems = await runModules(context, invocation.selection, { only });
        const { data, lines } = await moduleStatus(context, invocation.selection);
        return { data: { ...data, problems }, lines, problems };
      }),
    );

  module
    .command('list')
    .description('list module builds, oldest first')
    .argument('[module]', 'only these, as NAME[:STREAM[:VERSION[:CONTEXT]]]')
    .addOption(new Option('--state <state>', 'only builds in this state').choices(STATES))
    .action(
      action<{ state?: ModuleState }>(async (invocation) =>
        (await commands()).listModuleBuilds(
          await invocation.context(),
          invocation.args[0],
          invocation.options.state,
        ),
      ),
    );

  module
    .command('show')
    .description('show a module build and its components')
    .argument('<id>', "the build's id", wholeNumber)
    .action(
      action(async (invocation) =>
        (await commands()).showModuleBuild(await invocation.context(), Number(invocation.args[0])),
      ),
    );

  module
    .command('cancel')
    .description('stop a module build; submitting it again resumes it')
    .argument('<id>', "the build's id", wholeNumber)
    .action(
      action(async (invocation) =>
        (await commands()).cancelModuleBuild(await invocation.context(), Number(invocation.args[0])),
      ),
    );
}
