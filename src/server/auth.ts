import type { MiddlewareHandler } from 'hono';
import type { Config } from '../config/config.js';
import { registerSecret, sameSecret, secretIn } from '../host/secrets.js';

export interface User {
  name: string;
  admin: boolean;
}

export function signIn(config: Config, name: string, password: string): User | undefined {
  const user = Object.hasOwn(config.server.users, name) ? config.server.users[name] : undefined;
  // No answer, nor its time, tells an unknown user from one whose password is wrong or not set.
  const wanted = registerSecret((user && secretIn(user.passwordEnv)) ?? '');
  return sameSecret(password, wanted) && user && wanted ? { name, admin: user.admin } : undefined;
}

/** The user that a request's Basic credentials name, if they are right. */
export function authenticate(config: Config, request: Request): User | undefined {
  const encoded = /^Basic +(\S+)$/i.exec(request.headers.get('authorization') ?? '')?.[1] ?? '';
  const [, name, password] = /^([^:]*):(.*)$/s.exec(Buffer.from(encoded, 'base64').toString()) ?? [];
  return name === undefined || password === undefined ? undefined : signIn(config, name, password);
}

/** With `server.private`, only users get past. */
export function requireUser(config: Config): MiddlewareHandler {
  return async (c, next) => {
    if (!config.server.private || authenticate(config, c.req.raw)) return next();
    return c.json({ error: 'Sign in as one of server.users' }, 401, {
      'www-authenticate': 'Basic realm="Ligase", charset="UTF-8"',
    });
  };
}

/** A browser that has signed in sends its credentials with any site's form. */
export const refuseOtherSites: MiddlewareHandler = async (c, next) => {
  const reads = ['GET', 'HEAD', 'OPTIONS'].includes(c.req.method);
  if (reads || !/^(cross|same)-site$/.test(c.req.header('sec-fetch-site') ?? '')) return next();
  return c.json(
    { status: 403, error: 'Forbidden', message: 'A page of another site cannot write here' },
    403,
  );
};
