import { Hono } from 'hono';
import { Registry } from 'prom-client';
import type { Context } from '../context.js';
import { refuseOtherSites, requireUser } from './auth.js';
import { type Background, withoutThread } from './background-calls.js';
import { dashboardRoutes } from './dashboard/routes.js';
import { dlrnRoutes } from './dlrn/routes.js';
import { errorResponse } from './error-response.js';
import { fileRoutes } from './files.js';
import { health } from './health.js';
import { kojiRoutes } from './koji/routes.js';
import { mbsRoutes } from './mbs/routes.js';
import { metrics, observeRequests } from './metrics.js';
import { uploadRoutes } from './uploads.js';

export interface AppOptions {
  /** The metrics of this process. */
  registry?: Registry | undefined;
  webhooks?: Hono | undefined;
  background?: Background | undefined;
}

/** Each group of routes limits its own request bodies and answers errors in its own protocol's shape. */
export function createApp(context: Context, options: AppOptions = {}): Hono {
  const { registry = new Registry(), webhooks, background = withoutThread(context) } = options;
  const app = new Hono();
  app.use(observeRequests(context, registry));
  app.onError(errorResponse(context));
  app.get('/healthz', health(context));
  if (webhooks) app.route('/webhooks', webhooks);
  app.route('/uploads', uploadRoutes(context));
  // The routes above have secrets of their own, or none to keep. All others belong below.
  app.use(requireUser(context.config), refuseOtherSites);
  app.get('/metrics', metrics(context, registry));
  app.route('/', dashboardRoutes(context));
  app.route('/', fileRoutes(context.config));
  app.route('/api', dlrnRoutes(context, background));
  app.route('/module-build-service', mbsRoutes(context, background));
  app.route('/', kojiRoutes(context, background));
  return app;
}
