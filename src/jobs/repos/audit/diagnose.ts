import type { SigningConfig } from '../../../config/sections/signing.js';
import type { Context } from '../../../context.js';
import { findTool, missingTool } from '../../../host/tools.js';
import { Signer } from '../../../rpm/signing.js';
import { AuditReport } from '../../../work/audit-report.js';
import { type Diagnosis, diagnose } from '../../../work/job.js';
import { registeredBuilds } from '../state/builds.js';
import { events } from '../state/events.js';
import { tags } from '../state/tags.js';
import { checkBuilds } from './builds.js';
import { checkRepos } from './repos.js';

async function checkSigning(signing: SigningConfig): Promise<string> {
  if (!findTool('rpmsign')) throw missingTool('rpmsign');
  const signer = await Signer.open(signing);
  await signer.unlock();
  return `gpg signs with the key ${signer.fingerprint}`;
}

export async function diagnoseRepos(context: Context): Promise<Diagnosis[]> {
  const { signing } = context.config;
  const found = signing ? [await diagnose('signing', () => checkSigning(signing))] : [];
  const view = await context.store.view();
  const used = await Promise.all([tags, events, registeredBuilds].map((kind) => view.fingerprint(kind)));
  if (!used.some(Boolean)) return found;
  return [
    ...found,
    ...(await AuditReport.of('tags', (report) => checkBuilds(context, view, report))),
    ...(await AuditReport.of('tag repos', (report) => checkRepos(context, view, report))),
  ];
}
