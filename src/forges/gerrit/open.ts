import { type GerritConfig, gerritSchema } from '../../config/sections/gerrit.js';
import type { Context } from '../../context.js';
import { basicAuthorization } from '../../git/remote.js';
import { readSecret } from '../../host/secrets.js';
import type { Forge } from '../forge.js';
import type { ReplicaBranches } from './access.js';
import type { Client } from './client.js';
import { GerritForge } from './forge.js';
import { RestClient } from './rest.js';
import { SshClient, sshAddress } from './ssh.js';

function clientOf(location: string, site: GerritConfig, signal: AbortSignal): Client {
  const { url, username = '', passwordEnv } = site;
  if (url !== undefined && passwordEnv !== undefined) {
    const password = readSecret(passwordEnv, `forges.${location}.password-env`);
    return new RestClient({ url, username, authorization: basicAuthorization(username, password) }, signal);
  }
  return url !== undefined && site.ssh === undefined
    ? new RestClient({ url }, signal)
    : new SshClient(sshAddress(site), signal);
}

/** Without `site`, the location is a host in ssh's configuration, as in Gitnetics. */
export function openGerrit(
  context: Context,
  { location, name }: { location: string; name: string },
  branches: ReplicaBranches,
  site: GerritConfig = gerritSchema.parse({ type: 'gerrit', ssh: location }),
): Forge {
  const project = name.replace(/^\/|(\.git)?\/?$/g, '');
  return new GerritForge(context, site, clientOf(location, site, context.signal), project, branches);
}
