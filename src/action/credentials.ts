import { setSecret } from '@actions/core';
import type { Config } from '../config/config.js';
import { configuredSecrets } from '../config/secrets.js';
import { basicAuthorization } from '../git/remote/remote.js';
import { registerSecret } from '../host/secrets.js';
import { workflowForge } from '../pipelines/runners/github-site.js';

function hide(secret: string): void {
  registerSecret(secret);
  setSecret(secret);
}

/** Masks every secret, and gives the token to this process and its children: for the API, and for git. */
export function exportCredentials(config: Config, token: string): void {
  const { env } = process;
  configuredSecrets(config).forEach(hide);
  const site = env['GITHUB_SERVER_URL'];
  if (!token || !site) return;
  hide(token);
  const forge = workflowForge(config);
  if (new URL(forge.url).origin === new URL(site).origin) env[forge.tokenEnv] ||= token;

  // The state and the distgits are plain URLs. The setting is in no file and on no command line.
  const authorization = basicAuthorization('x-access-token', token);
  hide(authorization.replace('Basic ', ''));
  let count = Number(env['GIT_CONFIG_COUNT'] ?? 0);
  // The empty value drops a header that actions/checkout has left in the working directory's configuration.
  for (const value of ['', `Authorization: ${authorization}`]) {
    env[`GIT_CONFIG_KEY_${count}`] = `http.${site}/.extraHeader`;
    env[`GIT_CONFIG_VALUE_${count++}`] = value;
  }
  env['GIT_CONFIG_COUNT'] = String(count);
}
