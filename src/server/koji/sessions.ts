import { randomBytes, randomInt } from 'node:crypto';
import { sameSecret } from '../../host/secrets.js';
import type { User } from '../auth.js';
import { Fault, FaultCode } from './xmlrpc.js';

const MAX_SESSIONS = 10_000;
const LIFETIME_MS = 24 * 3_600_000;

/** Logins, in memory only. After a restart the client is told that its own has expired, and logs in again. */
export class Sessions {
  readonly #open = new Map<string, { key: string; user: User; expires: number }>();

  begin(user: User) {
    const [oldest = ''] = this.#open.keys();
    if (this.#open.size >= MAX_SESSIONS) this.#open.delete(oldest);
    const id = randomInt(1, 2 ** 31);
    const key = randomBytes(24).toString('hex');
    this.#open.set(String(id), { key, user, expires: Date.now() + LIFETIME_MS });
    return { 'session-id': id, 'session-key': key, 'header-auth': true };
  }

  find(headers: Headers): User | undefined {
    const session = this.#open.get(headers.get('koji-session-id') ?? '');
    const valid =
      session &&
      session.expires > Date.now() &&
      sameSecret(headers.get('koji-session-key') ?? '', session.key);
    return valid ? session.user : undefined;
  }

  require(headers: Headers): User {
    const user = this.find(headers);
    if (user) return user;
    throw headers.has('koji-session-id')
      ? new Fault(FaultCode.authExpired, 'The session has expired')
      : new Fault(FaultCode.notAllowed, 'you must be logged in for this operation');
  }

  end(headers: Headers): void {
    if (this.find(headers)) this.#open.delete(headers.get('koji-session-id') ?? '');
  }
}
