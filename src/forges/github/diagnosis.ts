import { type Layout, branchesOf } from '../../config/layout.js';
import { type Diagnosis, diagnose } from '../../work/job.js';
import type { GithubClient } from './api/client.js';
import { unlessGithubRefuses } from './api/errors.js';
import { PAGE_SIZE } from './api/octokit.js';

type CheckResult = Omit<Diagnosis, 'subject'>;

const WORKFLOWS = 'so a change under .github/workflows/ will stop its branch';
/** Rules that leave the bot's pushes alone, or say nothing that can be judged beforehand. */
const HARMLESS_RULES = /_pattern$|^file_|^max_file_|^copilot_/;
/** Rules that a fast-forward cannot break. */
const FAST_FORWARD_RULES = ['creation', 'deletion', 'non_fast_forward'];

async function checkRights(client: GithubClient): Promise<CheckResult[]> {
  const { data, headers } = await client.api.request('GET /repos/{owner}/{repo}', client.repository);
  const results: CheckResult[] = [];
  const add = (level: CheckResult['level'], message: string, next: string) =>
    results.push({ level, message, next });
  if (data.archived) add('error', 'The repository is archived', 'Unarchive it.');

  const granted = await client.permissions?.();
  const scopes = headers['x-oauth-scopes']?.split(/\s*,\s*/);
  if (granted) {
    const next = "Add it in the App's settings, and accept the change on the installation.";
    for (const name of ['contents', 'pull_requests', 'checks']) {
      if (granted[name] !== 'write') add('error', `The App lacks "${name.replace('_', '-')}: write"`, next);
    }
    if (granted['workflows'] !== 'write')
      add('warning', `The App lacks "workflows: write", ${WORKFLOWS}`, next);
  } else if (client.kind === 'personal' && !data.permissions?.push) {
    add(
      'error',
      `${await client.login()} may not write to the repository`,
      'Give that account the Write role.',
    );
  } else if (scopes) {
    const next = "Add it in the token's settings.";
    if (!scopes.includes('repo') && (data.private || !scopes.includes('public_repo'))) {
      add('error', 'The token lacks the "repo" scope', next);
    }
    if (!scopes.includes('workflow'))
      add('warning', `The token lacks the "workflow" scope, ${WORKFLOWS}`, next);
  } else {
    const results = client.kind === 'personal' ? 'statuses' : 'checks';
    add(
      'warning',
      'GitHub does not tell what this token may write',
      `It needs "write" for contents, pull-requests, ${results} and workflows. GITHUB_TOKEN cannot have the last, ${WORKFLOWS}.`,
    );
  }
  return results;
}

/** The kinds of protection that may stand in the way of a push. */
async function readProtection({ api, repository }: GithubClient, branch: string): Promise<string[]> {
  const query = { ...repository, branch };
  // A free plan has no rules on private repositories, and says so with 403.
  const [rules = [], found] = await Promise.all([
    unlessGithubRefuses(
      [403, 404],
      api.paginate('GET /repos/{owner}/{repo}/rules/branches/{branch}', { ...query, per_page: PAGE_SIZE }),
    ),
    unlessGithubRefuses([403, 404], api.request('GET /repos/{owner}/{repo}/branches/{branch}', query)),
  ]);
  const types = new Set<string>(rules.map(({ type }) => type).filter((type) => !HARMLESS_RULES.test(type)));
  if (found?.data.protection.enabled) types.add('branch protection');
  return [...types];
}

function protectionWarning(branch: string, types: readonly string[], next: string): CheckResult[] {
  const message = `${branch} is protected (${types.join(', ')})`;
  return types.length > 0 ? [{ level: 'warning', message, next }] : [];
}

async function checkProtection(client: GithubClient, branch: string): Promise<CheckResult[]> {
  const next = 'Make sure that the bot may bypass this, since it pushes there.';
  return protectionWarning(branch, await readProtection(client, branch), next);
}

/** The branch of `single-branch` is only ever fast-forwarded, by merge commits. */
async function checkSingleBranch(client: GithubClient, branch: string): Promise<CheckResult[]> {
  const types = (await readProtection(client, branch)).filter((type) => !FAST_FORWARD_RULES.includes(type));
  const next = types.includes('required_linear_history')
    ? 'Every landing is a merge commit. Stop requiring a linear history, or let the bot bypass that.'
    : 'Ligase lands by a push, which GitHub refuses until these rules are met. Let the bot bypass those that it cannot meet.';
  return protectionWarning(branch, types, next);
}

export async function diagnoseRepository(
  subject: string,
  connect: () => Promise<GithubClient>,
  branches: readonly string[],
  layout: Layout | undefined,
): Promise<Diagnosis[]> {
  const results: CheckResult[] = [];
  const access = await diagnose(subject, async () => {
    const client = await connect();
    results.push(...(await checkRights(client)));
    for (const branch of branches) {
      const temporary = ['recomb', 'target'].map((kind) => `${kind}-original-${branch}-0`);
      const { patches, shipped } = branchesOf(layout, branch);
      const checks = [...new Set([branch, patches, shipped, ...temporary])].map((name) =>
        (layout === 'single-branch' && name === branch ? checkSingleBranch : checkProtection)(client, name),
      );
      results.push(...(await Promise.all(checks)).flat());
    }
    return `Signed in to ${client.config.url} as ${await client.login()}`;
  });
  return [access, ...results.map((result) => ({ subject, ...result }))];
}
