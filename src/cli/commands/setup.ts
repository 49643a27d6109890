import type { Command } from 'commander';
import { ExitStatus } from '../../errors.js';
import { count } from '../../host/text.js';
import type { Diagnosis } from '../../work/job.js';
import type { InitFlags } from '../init.js';
import { action, describeProblem } from '../invocation.js';
import { wholeNumber } from '../options.js';

const describe = (result: Diagnosis) =>
  describeProblem({ ...result, subject: `${result.level.padEnd(7)}  ${result.subject}` });

function registerInit(program: Command): void {
  program
    .command('init')
    .description(
      'write a configuration that adopts your fork or starts a new one; write workflows or Jenkins jobs',
    )
    .argument('[upstream-url]', 'the repository to follow; optional with --github or --jenkins')
    .option('--name <name>', "the project's name (default: from the URL)")
    .option('--branch <name>', "the branch to follow (default: upstream's default branch)")
    .option(
      '--from <commit>',
      "where the replica starts: a commit, a tag, or HEAD~N (default: upstream's head)",
    )
    .option('--replica <url>', 'your fork, or an empty repository (default: a new ./NAME.git)')
    .option(
      '--replica-branch <name>',
      "the branch there (default: that of upstream's name, or else a fork's default branch)",
    )
    .option('--test <command>', 'the command that tests a tree')
    .option('--distgit <url>', 'the repository of the spec file; with it, RPMs are built')
    .option('--distgit-branch <name>', 'its branch')
    .option('--package-name <name>', "the package's name (default: the project's)")
    .option('--github', "write the GitHub workflows and the App's manifest, from the pipelines")
    .option('--jenkins', 'write the Jenkins Job Builder jobs, from the pipelines')
    .action(
      action<InitFlags>(async (invocation) =>
        (await import('../init.js')).initialize(invocation, program.version() ?? ''),
      ),
    );
}

export function registerSetup(program: Command): void {
  registerInit(program);

  program
    .command('validate')
    .description('check the configuration, without reaching any repository')
    .action(
      action(async (invocation) => {
        const { configWarnings } = await import('../../setup/validate.js');
        const config = await invocation.config();
        await (await import('../../pipelines/load.js')).loadPipelines(config);
        const warnings = configWarnings(config);
        const projects = config.projects.map(({ name, branches, tests }) => ({ name, branches, tests }));
        const lines = [
          ...warnings.map(describe),
          `${config.file} is valid, with ${count(projects.length, 'project')}.`,
        ];
        return { data: { valid: true, projects, warnings }, lines };
      }),
    );

  program
    .command('doctor')
    .description('check the configuration, the tools, access to each repository, and the state')
    .action(
      action(async (invocation) => {
        const { doctor } = await import('../../setup/doctor.js');
        const findings = await doctor(await invocation.context());
        const healthy = findings.every(({ level }) => level !== 'error');
        return {
          data: { healthy, findings },
          lines: findings.map(describe),
          status: healthy ? ExitStatus.done : ExitStatus.failed,
        };
      }),
    );

  program
    .command('demo')
    .description('take a tour on small repositories that it writes itself; needs no network')
    .option('--dir <dir>', 'an empty folder to work in (default: a new temporary one)')
    .option('--serve', 'then stay up as `ligase serve` does, on 127.0.0.1, to show the dashboard')
    .option('--port <number>', 'the port for --serve; 0 picks a free one', wholeNumber, 0)
    .action(
      action<{ dir?: string; serve?: boolean; port: number }>(async (invocation) => {
        const { options, log, signal } = invocation;
        const { demo } = await import('../../setup/demo.js');
        const data = await demo(log, signal, options.dir);
        const lines = [
          '',
          ...data.status,
          '',
          ...data.held.map(describeProblem),
          '',
          `Everything is in ${data.folder}. This installs the patched package there:`,
          data.install,
        ];
        if (!options.serve) return { data, lines };
        const { loadConfig } = await import('../../config/config.js');
        const { serve } = await import('../../server/serve.js');
        log.info([...lines, '', 'The dashboard is at the address below, until you press Ctrl-C.'].join('\n'));
        const context = await invocation.context(await loadConfig({ config: data.config }));
        await serve(context, { host: '127.0.0.1', port: options.port, bot: true });
        return { data, lines: lines.slice(-2) };
      }),
    );
}
