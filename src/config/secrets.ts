import { secretIn } from '../host/secrets.js';

/** The secrets that are set, of those that a configuration names with keys such as `password-env`. */
export function configuredSecrets(settings: unknown): string[] {
  if (typeof settings !== 'object' || settings === null) return [];
  return Object.entries(settings).flatMap(([key, value]) =>
    key.endsWith('Env') && typeof value === 'string' ? (secretIn(value) ?? []) : configuredSecrets(value),
  );
}
