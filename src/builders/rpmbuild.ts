import { readdir } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import type { Context } from '../context.js';
import { ifExists } from '../host/fs/files.js';
import { runForOutput } from '../host/process.js';
import { type Diagnosis, diagnose } from '../work/job.js';
import { BuildFailure, type BuildRequest, type BuildResult, type Builder, buildFailure } from './builder.js';
import { type Buildroot, withBuildroot } from './buildroot.js';
import { PROBE_TIMEOUT_MS, requireIsolation, requireOverlays } from './isolation.js';
import { appendToLog } from './log.js';
import { querySpec, requirementsIn } from './query.js';
import { rpmArguments, stageSpec } from './spec.js';

const MAX_ROUNDS = 10;
// rpmbuild exits with 11 once it has written the generated requirements.
const GENERATE = `rpmbuild -br --nodeps "$@" || [ $? = 11 ]
rpm -qp --requires SRPMS/*.rpm >generated
rm SRPMS/*.rpm`;

/** Installed macros can add BuildRequires, and installed tools can generate more, so this goes round. */
async function installBuildRequires(buildroot: Buildroot, spec: string): Promise<void> {
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const { buildRequires, expanded } = await querySpec(buildroot, spec, ['expanded', 'buildRequires']);
    if (await buildroot.install(requirementsIn(buildRequires))) continue;
    if (!/^%generate_buildrequires\b/m.test(expanded)) return;
    await buildroot.run({ what: 'rpmbuild', script: GENERATE, args: rpmArguments(buildroot, spec) });
    if (!(await buildroot.install(requirementsIn(await buildroot.read('generated'))))) return;
  }
  throw buildFailure(`The spec still asks for more BuildRequires after ${MAX_ROUNDS} rounds`);
}

async function collect(buildroot: Buildroot, resultDir: string): Promise<BuildResult> {
  async function rpmsIn(folder: string): Promise<(readonly [string, string])[]> {
    const names = (await ifExists(readdir(join(buildroot.folder, folder)))) ?? [];
    const rpms = names.filter((name) => name.endsWith('.rpm')).sort();
    return rpms.map((name) => [join(folder, name), resolve(resultDir, basename(name))]);
  }
  const [[source], binaries] = [await rpmsIn('SRPMS'), await rpmsIn('RPMS')];
  if (!source || binaries.length === 0)
    throw buildFailure('The spec builds no package: it has no %files section');
  await buildroot.take([source, ...binaries]);
  return { status: 'succeeded', sourceRpm: source[1], binaryRpms: binaries.map(([, path]) => path) };
}

async function buildIn(buildroot: Buildroot, request: BuildRequest): Promise<BuildResult> {
  const spec = await stageSpec(buildroot, request);
  await installBuildRequires(buildroot, spec);
  const assumed = buildroot.leftToHost.join(', ');
  const remark = `No repo has these BuildRequires, so they are left to the host: ${assumed}`;
  if (assumed) await buildroot.note(remark);
  try {
    // The host's rpm database knows neither its own tools, on Debian, nor what is laid over them.
    const script = 'exec rpmbuild -ba --nodeps --noclean "$@"';
    await buildroot.run({ what: 'rpmbuild', script, args: rpmArguments(buildroot, spec) });
  } catch (error) {
    // A script, unlike a list of files, may have failed for want of one of them.
    if (assumed && error instanceof BuildFailure && error.message.startsWith('%'))
      error.result.excerpt += `\n[ligase] ${remark}`;
    throw error;
  }
  return collect(buildroot, request.resultDir);
}

/** Builds with the host's own rpmbuild and tools. */
export class RpmbuildBuilder implements Builder {
  readonly #context: Context;

  constructor(context: Context) {
    this.#context = context;
  }

  async build(request: BuildRequest): Promise<BuildResult> {
    try {
      return await withBuildroot(this.#context, request, (buildroot) => buildIn(buildroot, request));
    } catch (error) {
      if (!(error instanceof BuildFailure)) throw error;
      await appendToLog(request.logFile, `[ligase] ${error.message}`);
      return error.result;
    }
  }

  async diagnose(): Promise<Diagnosis[]> {
    const { config } = this.#context;
    const subject = 'build isolation';
    return [
      await diagnose('rpmbuild', async () =>
        (await runForOutput('rpmbuild', ['--version'], { timeoutMs: PROBE_TIMEOUT_MS })).trim(),
      ),
      config.build.isolation === 'none'
        ? { subject, level: 'warning', message: "off: builds can use this user's files and the network" }
        : await diagnose(subject, async () => {
            await requireIsolation(config);
            if (config.build.builder === 'rpmbuild') await requireOverlays(config);
            return 'builds run in namespaces of their own';
          }),
    ];
  }
}
