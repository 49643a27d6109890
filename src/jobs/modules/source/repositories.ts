// The module repositories of the configuration.
import { pathToFileURL } from 'node:url';
import type { ModuleRepository } from '../../../config/sections/modules.js';
import type { Context } from '../../../context.js';
import type { Forge } from '../../../forges/forge.js';
import { openForge } from '../../../forges/open.js';
import { type Remote, isLocalPath } from '../../../git/remote/remote.js';
import { redact } from '../../../host/secrets.js';
import { keyOfUrl } from './clones.js';
import { repositoryName } from './scmurl.js';

export function repositoryLabel({ url, location, name }: ModuleRepository): string {
  return redact(url ?? `${location}:${name}`);
}

export const keyOf = (repository: ModuleRepository): string => keyOfUrl(repositoryLabel(repository));

export function openModuleForge(context: Context, repository: ModuleRepository): Promise<Forge> {
  return openForge(context, `module-${keyOf(repository)}`, repository);
}

/** With a URL in place of a path, since it goes into SCM URLs. */
export async function remoteOn(forge: Forge): Promise<Remote> {
  const remote = await forge.remote();
  return isLocalPath(remote.url) ? { url: pathToFileURL(remote.url).href } : remote;
}

/** The configured repository at a URL. It is allowed without `scmurls`, and read with its forge's credentials. */
export async function configuredRemote(context: Context, url: string): Promise<Remote | undefined> {
  for (const repository of context.config.modules.repositories) {
    if (repositoryName(repositoryLabel(repository)) !== repositoryName(url)) continue;
    const remote = await remoteOn(await openModuleForge(context, repository));
    if (remote.url === url) return remote;
  }
  return undefined;
}
