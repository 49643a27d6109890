import type { GerritConfig } from '../../config/sections/gerrit.js';
import type { Context } from '../../context.js';
import { basicAuthorization } from '../../git/remote/remote.js';
import { readSecret } from '../../host/secrets.js';
import type { HostedRepository } from '../driver.js';
import type { Forge } from '../forge.js';
import type { GerritClient } from './api/client.js';
import { RestClient } from './api/rest.js';
import { SshClient, sshAddress } from './api/ssh.js';
import { GerritForge } from './forge.js';

function openClient(location: string, site: GerritConfig, signal: AbortSignal): GerritClient {
  const { url, username = '', passwordEnv } = site;
  if (url !== undefined && passwordEnv !== undefined) {
    const password = readSecret(passwordEnv, `forges.${location}.password-env`);
    return new RestClient({ url, username, authorization: basicAuthorization(username, password) }, signal);
  }
  return url !== undefined && site.ssh === undefined
    ? new RestClient({ url }, signal)
    : new SshClient(sshAddress(site), signal);
}

export function openGerrit(context: Context, site: GerritConfig, repository: HostedRepository): Forge {
  const { project, location, name, layout } = repository;
  const watched = context.config.projects.find((one) => one.name === project)?.branches;
  const branches = { layout, followed: watched?.map(({ replica }) => replica) };
  const gerritProject = name.replace(/^\/|(\.git)?\/?$/g, '');
  return new GerritForge(context, site, openClient(location, site, context.signal), gerritProject, branches);
}
