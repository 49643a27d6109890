import type { Config } from '../../config/config.js';
import { driverOf } from '../../forges/registry.js';
import type { Pipeline } from '../definition.js';

/** The variables that sign in to the forges. */
export function forgeSecrets({ forges }: Config): string[] {
  const names = Object.values(forges).flatMap((forge) => driverOf(forge).credentialVariables);
  return [...new Set(names)];
}

/** With a bot, the last job of a run with tasks only hands files over, and so needs no key to a forge. */
export function secretsOfLastJob(config: Config, { tasks }: Pipeline): string[] {
  const { handOver } = config.pipelines;
  return [
    ...(handOver && tasks ? [] : forgeSecrets(config)),
    ...(handOver?.tokenEnv ? [handOver.tokenEnv] : []),
  ];
}
