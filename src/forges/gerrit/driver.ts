import type { GerritConfig } from '../../config/sections/gerrit.js';
import type { ForgeDriver } from '../driver.js';

export function gerritDriver(site: GerritConfig): ForgeDriver {
  const { url, ssh = '', username, passwordEnv } = site;
  return {
    open: async (context, repository) => (await import('./open.js')).openGerrit(context, site, repository),

    address: url ?? `ssh://${ssh}`,
    // Gerrit adds /a/ for those who sign in.
    repositoryName: (path) => path.replace(/^a\//, ''),

    credentialVariables: passwordEnv === undefined ? [] : [passwordEnv],
    withoutMissingCredentials() {
      const isMissing = url !== undefined && !process.env[passwordEnv ?? ''];
      return isMissing ? { ...site, passwordEnv: undefined, ssh: undefined } : site;
    },
    isOwnAccount: (_context, actor) => Promise.resolve(actor === (username ?? /^([^@]+)@/.exec(ssh)?.[1])),

    openWebhook: async (options) => (await import('./events/webhook.js')).gerritReceiver(options),
    followEvents: site.streamEvents
      ? async (listener) => (await import('./events/stream.js')).followStream(site, listener)
      : undefined,
  };
}
