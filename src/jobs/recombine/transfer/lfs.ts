import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import type { LfsPolicy } from '../../../git/lfs/policy.js';

// Every recombination of a project would give the same warning.
const warnings = new WeakMap<Config, Set<string>>();

export function lfsPolicyOf({ config, log, signal }: Omit<Context, 'store'>, project: string): LfsPolicy {
  function warn(message: string): void {
    const given = warnings.get(config) ?? new Set();
    const line = `${project}: ${message}`;
    if (!given.has(line)) log.warn(line);
    warnings.set(config, given.add(line));
  }
  return { mode: config.git.lfs, signal, warn };
}
