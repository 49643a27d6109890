import type { Layout } from '../config/layout.js';
import type { ForgeConfig } from '../config/sections/forges.js';
import type { Context } from '../context.js';
import type { Reporter } from '../host/reporter.js';
import type { ForgeEvent } from './event.js';
import type { Forge } from './forge.js';
import type { WebhookOptions, WebhookReceiver } from './webhook.js';

/** A repository on a forge, as one project uses it. */
export interface HostedRepository {
  project: string;
  /** The forge's name under `forges`, or a host in ssh's configuration. */
  location: string;
  name: string;
  layout?: Layout | undefined;
}

export interface StreamListener {
  onEvent: (event: ForgeEvent) => unknown;
  /** Events may have been missed, and a stream has no replay. Called for each connection, once it is up. */
  onGap: () => unknown;
  log: Reporter;
  signal: AbortSignal;
}

/**
 * All that differs between kinds of forge, for one entry under `forges`. Every command loads the drivers, so a
 * driver imports its client only in the methods that use it.
 */
export interface ForgeDriver {
  open(context: Context, repository: HostedRepository): Promise<Forge>;

  /** The web address, or else the SSH address, under which its repositories are. */
  address: string;
  /** A repository's name, given the part of its URL that follows `address`. */
  repositoryName(path: string): string;

  /** The variables that a CI job needs in order to sign in. */
  credentialVariables: string[];
  /** The configuration less the credentials that this process lacks, so that it can still fetch. */
  withoutMissingCredentials(): ForgeConfig;
  /** Whether `actor` is the bot, and no person shares the account. False where that cannot be told. */
  isOwnAccount(context: Context, actor: string, repository: string): Promise<boolean>;

  openWebhook(options: WebhookOptions): Promise<WebhookReceiver>;
  /** Present if a stream of events is configured. It runs until the listener's signal is aborted. */
  followEvents?: ((listener: StreamListener) => Promise<void>) | undefined;
}
