import { STATUS_CODES } from 'node:http';
import { Hono, type Context as Http } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { HTTPException } from 'hono/http-exception';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { REBUILD_STRATEGIES } from '../../config/sections/modules.js';
import type { Context } from '../../context.js';
import { truncate } from '../../host/text.js';
import { version } from '../../host/version.js';
import { type ModuleErrorKind, ModuleRequestError } from '../../jobs/modules/errors.js';
import { inOneLine, problemOf } from '../../work/job.js';
import { type User, authenticate } from '../auth.js';
import type { Background } from '../background-calls.js';
import type { MbsCall } from './reads.js';

const MAX_BODY_BYTES = 2 * 1024 * 1024;
const MAX_MESSAGE_LENGTH = 10_000;
const ID = ':id{[0-9]+}';

const STATUSES: Record<ModuleErrorKind, ContentfulStatusCode> = {
  invalid: 400,
  forbidden: 403,
  missing: 404,
  duplicate: 409,
  unprocessable: 422,
};

const STRATEGIES = {
  all: 'Every component is built again',
  'changed-and-after': 'Components that changed are built again, and so are all in later batches',
  'only-changed': 'Only components that changed are built again',
};

function failure(c: Http, status: ContentfulStatusCode, message: string): Response {
  if (status === 401) c.header('WWW-Authenticate', 'Basic realm="Ligase"');
  return c.json(
    { status, error: STATUS_CODES[status], message: truncate(message, MAX_MESSAGE_LENGTH) },
    status,
  );
}

/** MBS's REST API, to be mounted at /module-build-service. */
export function mbsRoutes(context: Context, background: Background): Hono {
  const reads = () => import('./reads.js');
  const writes = () => import('./writes.js');
  const idOf = (c: Http) => Number(c.req.param('id'));

  function callOf(c: Http): MbsCall {
    const url = new URL(c.req.url);
    if (c.req.header('x-forwarded-proto') === 'https') url.protocol = 'https:';
    return { context, background, url, apiVersion: Number(c.req.param('api')) };
  }

  function userOf(c: Http): User {
    const user = authenticate(context.config, c.req.raw);
    if (!user)
      throw new HTTPException(401, { message: 'Sign in with Basic authentication as one of server.users' });
    // A browser that has signed in sends its credentials with any site's form.
    if (/^(cross|same)-site$/.test(c.req.header('sec-fetch-site') ?? '')) {
      throw new ModuleRequestError('forbidden', 'A page of another site cannot write here');
    }
    return user;
  }

  const app = new Hono();
  const paths = (path: string) => [`/:api{[12]}/${path}`, `/:api{[12]}/${path}/`];
  const read = (path: string, answer: (call: MbsCall, id: number) => Promise<object> | object) =>
    app.on('GET', paths(path), async (c) =>
      c.json(await answer(callOf(c), idOf(c)), 200, { 'Access-Control-Allow-Origin': '*' }),
    );
  const write = (method: 'POST' | 'PATCH', path: string, name: 'submitBuild' | 'cancel' | 'importModule') =>
    app.on(method, paths(path), async (c) => {
      const user = userOf(c);
      return c.json(
        await (await writes())[name](callOf(c), c.req.raw, user, idOf(c)),
        method === 'POST' ? 201 : 200,
      );
    });

  app.use(
    bodyLimit({
      maxSize: MAX_BODY_BYTES,
      onError: (c) => failure(c, 413, `The limit is ${MAX_BODY_BYTES} bytes`),
    }),
  );

  read('module-builds', async (call) => (await reads()).listBuilds(call));
  read(`module-builds/${ID}`, async (call, id) => (await reads()).showBuild(call, id));
  read('component-builds', async (call) => (await reads()).listComponents(call));
  read(`component-builds/${ID}`, async (call, id) => (await reads()).showComponent(call, id));
  read(`final-modulemd/${ID}`, async (call, id) => (await reads()).showFinalModulemd(call, id));
  read('about', () => ({ version: version(), api_version: 2, auth_method: 'basic' }));
  read('rebuild-strategies', () => ({
    items: REBUILD_STRATEGIES.map((name) => ({
      name,
      description: STRATEGIES[name],
      allowed: true,
      default: name === context.config.modules.rebuildStrategy,
    })),
  }));
  write('POST', 'module-builds', 'submitBuild');
  write('PATCH', `module-builds/${ID}`, 'cancel');
  write('POST', 'import-module', 'importModule');

  app.all(`/:api{[12]}/module-builds/${ID}`, (c) =>
    failure(c, 501, `${c.req.method} is not implemented for a module build`),
  );
  app.all('*', (c) => failure(c, 404, `There is no ${c.req.method} ${c.req.path}`));

  app.onError((error, c) => {
    if (error instanceof HTTPException) return failure(c, error.status, error.message);
    const { message, next, detail, transient } = problemOf('', error);
    if (error instanceof ModuleRequestError)
      return failure(c, STATUSES[error.kind], inOneLine({ message, next }));
    context.log.warn(`${c.req.method} ${c.req.path}: ${detail ?? message}`);
    return failure(c, transient ? 503 : 500, transient ? message : "The server's log has the cause");
  });
  return app;
}
