// What the `module` commands do.
import { statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import type { Context } from '../../context.js';
import { isLocalPath } from '../../git/remote/remote.js';
import { readTextFile } from '../../host/fs/files.js';
import { localUser } from '../../host/identity.js';
import { table } from '../../host/text.js';
import type { Problem } from '../../work/job.js';
import { readTag } from '../repos/state/tags.js';
import { previewBuild } from './expansion/preview.js';
import { nsvcOf } from './identity.js';
import { MAX_IMPORT_BYTES, importModules } from './import.js';
import { MAX_MODULEMD_BYTES, readModulemds } from './modulemd/read.js';
import { type ModuleBuildOptions, planModuleBuilds } from './plan.js';
import { summaryJson } from './reporting/json.js';
import { type ModuleSource, fetchScmUrl, scmSource, uploadedSource } from './source/source.js';
import { nextStep } from './state-machine.js';
import { cancelBuild, getModuleBuilds } from './state/builds.js';
import { allBuilds, verboseJson } from './state/lookup.js';
import type { ModuleState } from './state/records.js';
import { buildLines, buildTable, problemsOfBuilds } from './status.js';
import { MACROS } from './steps/macros.js';
import { duplicateOf, submit } from './submit.js';

export interface ModuleRequest extends ModuleBuildOptions {
  /** An SCM URL, the folder of a repository, or a modulemd file. */
  target: string;
  branch?: string | undefined;
}

async function readSource(context: Context, { target, branch }: ModuleRequest): Promise<ModuleSource> {
  const isPath = isLocalPath(target);
  if (isPath && !target.includes('#') && !statSync(target, { throwIfNoEntry: false })?.isDirectory()) {
    return uploadedSource(target, await readTextFile(target, MAX_MODULEMD_BYTES), { branch });
  }
  const scmurl = isPath ? target.replace(/^[^?#]*/, (path) => pathToFileURL(path).href) : target;
  return scmSource(await fetchScmUrl(context, scmurl, branch));
}

async function showBuilds({ config, store }: Context, ids: readonly number[]) {
  const view = await store.view();
  const builds = await getModuleBuilds(view, ids);
  return {
    builds,
    data: await Promise.all(builds.map((build) => verboseJson(config, view, build))),
    lines: builds.flatMap((build) => buildLines(config, build)),
  };
}

export async function expandModule(context: Context, request: ModuleRequest) {
  const source = await readSource(context, request);
  const plan = await planModuleBuilds(context, source, request);
  for (const warning of [...source.warnings, ...plan.skipped.map((reason) => `Skipped: ${reason}`)])
    context.log.warn(warning);
  const data = [];
  for (const build of plan.builds) data.push(await previewBuild(context, build));
  const lines = data.flatMap((build) => [
    nsvcOf(build),
    `  buildrequires: ${Object.entries(build.buildrequires)
      .map((pair) => pair.join(':'))
      .join(' ')}`,
    ...table([
      ...(build.components.every(({ reused }) => reused) ? [] : [['  batch 1', MACROS]]),
      ...build.components.map(({ batch, name, reason }) => [`  batch ${batch}`, name, reason]),
    ]),
  ]);
  return { data, lines };
}

async function finishBuilds(context: Context, ids: readonly number[]): Promise<Problem[]> {
  const { buildScope, runModules } = await import('./work.js');
  return runModules(context, {}, { only: new Set(ids.map(buildScope)), waitMs: Infinity });
}

export async function buildModule(context: Context, request: ModuleRequest, wait: boolean) {
  const { builds, isNew } = await submit(context, await readSource(context, request), request, localUser());
  // The same command, run again after a crash, finishes what it had begun.
  if (!isNew && builds[0] && !(wait && builds.some(nextStep))) throw duplicateOf(builds[0]);
  const ids = builds.map(({ id }) => id);
  const errors = wait ? await finishBuilds(context, ids) : [];
  const shown = await showBuilds(context, ids);
  const all = [...errors, ...(await problemsOfBuilds(context.config, shown.builds))];
  const problems = [...new Map(all.map((problem) => [problem.subject, problem])).values()];
  return {
    data: shown.data,
    lines: [...shown.lines, ...(wait ? [] : ['`ligase run` builds what is submitted.'])],
    problems,
  };
}

export async function importModuleFiles(context: Context, paths: readonly string[], tag: string | undefined) {
  if (tag !== undefined) await readTag(await context.store.view(), tag);
  const files = [];
  for (const path of paths) files.push(readModulemds(path, await readTextFile(path, MAX_IMPORT_BYTES)));
  const builds = await importModules(context, files.flat(), { owner: localUser(), tag });
  return { data: builds.map((build) => summaryJson(context.config, build)), lines: buildTable(builds) };
}

export async function listModuleBuilds(
  { config, store }: Context,
  prefix: string | undefined,
  state: ModuleState | undefined,
) {
  const builds = (await allBuilds(store, await store.view())).filter(
    (build) =>
      (state ?? build.state) === build.state && (!prefix || `${nsvcOf(build)}:`.startsWith(`${prefix}:`)),
  );
  return { data: builds.map((build) => summaryJson(config, build)), lines: buildTable(builds) };
}

export async function showModuleBuild(context: Context, id: number) {
  const { data, lines } = await showBuilds(context, [id]);
  return { data: data[0], lines };
}

/** Whoever can run commands on the state can change all of it, and so counts as an admin. */
export async function cancelModuleBuild(context: Context, id: number) {
  await cancelBuild(context, id, { name: localUser(), admin: true });
  return showModuleBuild(context, id);
}
