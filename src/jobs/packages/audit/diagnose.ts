import { openBuilder } from '../../../builders/registry.js';
import { projectIndex } from '../../../config/project-index.js';
import type { Context } from '../../../context.js';
import { mapLimited } from '../../../host/concurrency.js';
import { count } from '../../../host/text.js';
import { findTool, missingTool } from '../../../host/tools.js';
import { AuditReport } from '../../../work/audit-report.js';
import { type Diagnosis, diagnose } from '../../../work/job.js';
import type { PackageDefinition } from '../lists/definition.js';
import { listPackages } from '../lists/list.js';
import { checkMail } from '../notices/mail.js';
import { fetchDistgit, withDistgit } from '../source/clones.js';
import { builds, lastBuildId } from '../state/builds.js';
import { auditDisk } from './disk.js';
import { auditRecords } from './records.js';

function checkTool(command: string): Promise<string> {
  const path = findTool(command);
  return path ? Promise.resolve(path) : Promise.reject(missingTool(command));
}

/** What building these packages needs. */
async function checkSetUp(context: Context, packages: PackageDefinition[]): Promise<Diagnosis[]> {
  const { config } = context;
  // A list's distgits may be hundreds, and a build reports one that cannot be read.
  const own = packages.filter(({ project }) => projectIndex(config).byName.has(project));
  const distgits = await mapLimited(own, 8, (definition) =>
    diagnose(`distgit of ${definition.name}`, () =>
      withDistgit(
        context,
        definition,
        async (clone) => `has ${(await fetchDistgit(context, clone, definition, {})).name}`,
      ),
    ),
  );
  const { rsync, mail } = config.publish;
  const tools = ['createrepo_c', ...(rsync ? ['rsync'] : [])];
  return [
    { subject: 'package list', level: 'ok', message: count(packages.length, 'package') },
    ...(await openBuilder(context).diagnose()),
    ...(await Promise.all(tools.map((tool) => diagnose(tool, () => checkTool(tool))))),
    ...distgits,
    ...(mail ? [await diagnose('publish.mail', () => checkMail(mail))] : []),
  ];
}

/** Compares the records of builds and links with each other and with the repos folder. It changes nothing. */
export function auditBuilds(context: Context): Promise<Diagnosis[]> {
  return AuditReport.of('hashed repos', async (report) => {
    const view = await context.store.view();
    await auditRecords(view, report);
    await auditDisk(context, report);
    return `the records of ${count(await lastBuildId(view), 'build')} and the links match the files`;
  });
}

export async function diagnosePackages(context: Context): Promise<Diagnosis[]> {
  const { packages, problems } = await listPackages(context);
  const hasBuilt = (await (await context.store.view()).fingerprint(builds)) !== undefined;
  return [
    ...problems.map(({ subject, message, next }): Diagnosis => ({ subject, level: 'error', message, next })),
    ...(packages.length > 0 ? await checkSetUp(context, packages) : []),
    ...(hasBuilt ? await auditBuilds(context) : []),
  ];
}
