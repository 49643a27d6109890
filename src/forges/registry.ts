// Lists the kinds of forge. No other file asks which kind one is.
import type { Config } from '../config/config.js';
import type { ForgeConfig, ForgeConfigs, ForgeType } from '../config/sections/forges.js';
import { gerritSchema } from '../config/sections/gerrit.js';
import type { ForgeDriver } from './driver.js';
import { gerritDriver } from './gerrit/driver.js';
import { githubDriver } from './github/driver.js';

// A plain git host has no entry under `forges`, and no webhook, secret or account, so this one needs no driver.
export { EmbeddedForge } from './embedded/forge.js';

const drivers: { [Type in ForgeType]: (site: ForgeConfigs[Type]) => ForgeDriver } = {
  gerrit: gerritDriver,
  github: githubDriver,
};

export function driverOf<Type extends ForgeType>(site: ForgeConfigs[Type] & { type: Type }): ForgeDriver {
  return drivers[site.type](site);
}

/** A location that is not under `forges` is a Gerrit in ssh's configuration, as in Gitnetics. */
export function driverAt({ forges }: Config, location: string): ForgeDriver {
  return driverOf(forges[location] ?? gerritSchema.parse({ type: 'gerrit', ssh: location }));
}

/** The configured forges of one kind, by name, for code that exists for that kind only. */
export function forgesOfType<Type extends ForgeType>({ forges }: Config, type: Type) {
  const isOfType = (entry: [string, ForgeConfig]): entry is [string, ForgeConfigs[Type]] =>
    entry[1].type === type;
  return new Map(Object.entries(forges).filter(isOfType));
}
