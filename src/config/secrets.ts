import { secretIn } from '../host/secrets.js';
import type { ForgeConfig } from './sections/forges.js';

/** The secrets that are set, of those that a configuration names with keys such as `password-env`. */
export function configuredSecrets(settings: unknown): string[] {
  if (typeof settings !== 'object' || settings === null) return [];
  return Object.entries(settings).flatMap(([key, value]) =>
    key.endsWith('Env') && typeof value === 'string' ? (secretIn(value) ?? []) : configuredSecrets(value),
  );
}

/** The files that hold the forges' credentials, which are named by keys such as `private-key-file`. */
export function forgeKeyFiles(forges: Record<string, ForgeConfig>): string[] {
  return Object.values(forges)
    .flatMap((forge) => Object.entries(forge))
    .flatMap(([key, value]) => (key.endsWith('File') && typeof value === 'string' ? value : []));
}
