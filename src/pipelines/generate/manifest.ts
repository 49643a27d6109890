// The GitHub App, with only the permissions and events that this configuration uses.
import type { Config } from '../../config/config.js';
import type { Pipeline } from '../definition.js';
import { workflowForge, workflowLocation } from '../runners/github-site.js';
import { hasBot } from '../scheduling/serverless.js';

export const MANIFEST = '.github/ligase-app.json';

export function appManifest(config: Config, pipelines: readonly Pipeline[]) {
  const forge = workflowForge(config);
  const location = workflowLocation(config);
  const { url } = config.server;
  const listens = url !== undefined && location !== undefined;
  const dispatches = !hasBot(config) || pipelines.some(({ runner }) => runner === 'github');
  // A user votes with a commit status.
  const statuses = forge.voters.some((voter) => !voter.endsWith('[bot]'));
  const events = ['check_run', 'issue_comment', 'pull_request', 'pull_request_review', 'push'];
  return {
    url: url ?? forge.url,
    description: 'Follows upstream, and tests each merge with our patches before it lands.',
    public: false,
    hook_attributes: listens ? { url: `${url}/webhooks/${location}`, active: true } : undefined,
    default_permissions: {
      ...(dispatches && { actions: 'write' }),
      checks: 'write',
      contents: 'write',
      metadata: 'read',
      pull_requests: 'write',
      workflows: 'write',
      // GitHub sends comments on pull requests only to an App that may read issues.
      ...(listens && { issues: 'read' }),
      ...(statuses && { statuses: 'read' }),
    },
    default_events: listens
      ? [...events, ...(statuses ? ['status'] : []), ...(dispatches ? ['workflow_run'] : [])]
      : [],
  };
}

/** GitHub's form for a new App, filled in as the manifest says. */
export function registrationUrl(config: Config, manifest: ReturnType<typeof appManifest>): string {
  const { url, description, hook_attributes: hook, default_permissions: permissions } = manifest;
  const query = new URLSearchParams({ url, description, public: 'false', ...permissions });
  query.set('webhook_active', String(hook !== undefined));
  if (hook) query.set('webhook_url', hook.url);
  for (const event of manifest.default_events) query.append('events[]', event);
  return `${workflowForge(config).url}/settings/apps/new?${query.toString()}`;
}
