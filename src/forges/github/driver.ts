import { existsSync } from 'node:fs';
import type { GithubConfig } from '../../config/sections/github.js';
import type { ForgeDriver } from '../driver.js';

export function githubDriver(site: GithubConfig): ForgeDriver {
  return {
    async open(context, { name, layout }) {
      const { GithubForge } = await import('./forge.js');
      return new GithubForge(context, site, name, layout);
    },

    address: site.url,
    repositoryName: (path) => path,

    credentialVariables: [site.appId === undefined ? site.tokenEnv : site.privateKeyEnv],
    withoutMissingCredentials: () =>
      existsSync(site.privateKeyFile ?? '') ? site : { ...site, privateKeyFile: undefined },
    async isOwnAccount(context, actor, repository) {
      // The account of a personal token is a person's too.
      if (!actor.endsWith('[bot]')) return false;
      const { openGithubClient } = await import('./api/client.js');
      return openGithubClient(context, site, repository)
        .then(async (client) => actor === (await client.login()))
        .catch(() => false);
    },

    openWebhook: async (options) => (await import('./events/webhook.js')).githubReceiver(options),
  };
}
