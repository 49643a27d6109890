import type { Config } from '../../config/config.js';
import type { Pipeline } from '../definition.js';

/** The variables that sign in to the forges. */
export function forgeSecrets({ forges }: Config): string[] {
  const names = Object.values(forges).flatMap((forge) => {
    if (forge.type === 'gerrit') return forge.passwordEnv ?? [];
    return forge.appId === undefined ? forge.tokenEnv : forge.privateKeyEnv;
  });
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
