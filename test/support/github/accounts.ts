import { generateKeyPairSync, randomBytes, verify } from 'node:crypto';

export type Permissions = Record<string, 'read' | 'write' | undefined>;

/** Whom a request comes from. */
export interface Actor {
  login: string;
  /** `jwt` is an App that has not yet taken an installation token. */
  kind: 'jwt' | 'installation' | 'personal';
  permissions: Permissions;
  /** Of a classic personal token. */
  scopes?: string[];
}

/** A refusal, as GitHub words it. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly extra: { headers?: Record<string, string>; errors?: object[] } = {},
  ) {
    super(message);
  }
}

export const notFound = () => new ApiError(404, 'Not Found');
export const invalid = (message: string) =>
  new ApiError(422, 'Validation Failed', { errors: [{ code: 'custom', message }] });

const keys = generateKeyPairSync('rsa', { modulusLength: 2048 });

export const APP = {
  id: 4242,
  slug: 'ligase-test',
  login: 'ligase-test[bot]',
  installation: 77,
  privateKey: keys.privateKey.export({ type: 'pkcs1', format: 'pem' }).toString(),
};
export const ACTIONS_BOT = 'github-actions[bot]';

const HOUR_MS = 3_600_000;
const WRITER = { contents: 'write', pull_requests: 'write', statuses: 'write', actions: 'write' } as const;

export class Accounts {
  /** The App's installation, which tests may narrow. */
  readonly appPermissions: Permissions = { ...WRITER, checks: 'write', workflows: 'write', metadata: 'read' };
  readonly #tokens = new Map<string, Actor & { expires?: number }>();

  /** A classic personal token. What it may do also depends on its owner's role. */
  personalToken(login: string, scopes = ['repo', 'workflow']): string {
    const permissions: Permissions = {
      ...(scopes.includes('repo') && WRITER),
      checks: 'read',
      workflows: scopes.includes('workflow') ? 'write' : undefined,
    };
    return this.#add(`ghp_${login}_${scopes.join('_')}`, { login, kind: 'personal', permissions, scopes });
  }

  /** A job's GITHUB_TOKEN, which can never change workflows. */
  workflowToken(permissions: Permissions = { ...WRITER, checks: 'write' }): string {
    return this.botToken(ACTIONS_BOT, { ...permissions, workflows: undefined });
  }

  /** An installation token, of the App or of any other. */
  botToken(login = APP.login, permissions = this.appPermissions): string {
    const actor = { login, kind: 'installation', permissions, expires: Date.now() + HOUR_MS } as const;
    return this.#add(`ghs_${randomBytes(18).toString('hex')}`, actor);
  }

  /** `undefined` is anonymous. */
  authenticate(header: string | undefined): Actor | undefined {
    if (!header) return undefined;
    const [scheme, value = ''] = header.split(' ');
    const token = /basic/i.test(scheme) ? atob(value).replace(/^[^:]*:/, '') : value;
    if (/bearer/i.test(scheme) && token.includes('.')) return appOf(token);
    const actor = this.#tokens.get(token);
    if (!actor || Date.now() > (actor.expires ?? Infinity)) throw new ApiError(401, 'Bad credentials');
    return actor;
  }

  #add(token: string, actor: Actor & { expires?: number }): string {
    this.#tokens.set(token, actor);
    return token;
  }
}

function appOf(jwt: string): Actor {
  const [header, payload, signature = ''] = jwt.split('.');
  if (
    !verify(
      'sha256',
      Buffer.from(`${header}.${payload}`),
      keys.publicKey,
      Buffer.from(signature, 'base64url'),
    )
  ) {
    throw new ApiError(401, 'A JSON web token could not be decoded');
  }
  const { iss, iat, exp } = JSON.parse(Buffer.from(payload, 'base64url').toString());
  const now = Date.now() / 1000;
  if (Number(iss) !== APP.id) throw new ApiError(401, "'Issuer' claim ('iss') must be an Integer");
  if (!(iat <= now && now < exp && exp <= now + 600))
    throw new ApiError(401, 'The token is not valid at this time');
  return { login: APP.login, kind: 'jwt', permissions: {} };
}
