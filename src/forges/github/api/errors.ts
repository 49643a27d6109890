import { RequestError } from '@octokit/request-error';
import { LigaseError, TransientError } from '../../../errors.js';
import { redact, showable } from '../../../host/secrets.js';
import { truncate } from '../../../host/text.js';

/** A request that GitHub refused. */
class GithubError extends LigaseError {
  constructor(
    readonly status: number,
    message: string,
    next?: string,
  ) {
    super(message, { next });
  }
}

/** Resolves to `undefined` where GitHub refuses `request` with one of these statuses. */
export async function unlessGithubRefuses<T>(
  statuses: number[],
  request: Promise<T>,
): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (error instanceof GithubError && statuses.includes(error.status)) return undefined;
    throw error;
  }
}

function remedy({ status, message, response }: RequestError): string | undefined {
  if (status === 401) return "Check the token, or the App's id and private key. One may have expired.";
  if (message.includes('not permitted to create or approve pull requests')) {
    return 'Turn on "Allow GitHub Actions to create and approve pull requests" under Settings, Actions, General.';
  }
  if (status === 404) return "Check the repository's name, and that the App or the token has access to it.";
  if (status !== 403) return undefined;
  // Such as `contents=read,issues=write; pull_requests=write`, in which either group is enough.
  const groups = (response?.headers['x-accepted-github-permissions'] ?? '').split(/\s*;\s*/);
  const needed = groups.find((group) => group.includes('pull_requests')) ?? groups[0];
  if (needed) {
    const names = needed.split(/\s*,\s*/).map((one) => `"${one.replace('=', ': ').replaceAll('_', '-')}"`);
    return `Give the App, the token or the workflow's job the ${names.join(' and ')} permission.`;
  }
  const scopes = response?.headers['x-accepted-oauth-scopes'];
  return scopes ? `Give the personal token one of these scopes: ${scopes}.` : undefined;
}

/** Sorts a failed request into a temporary error, or something that a person has to fix. */
export function githubFailure(error: unknown): unknown {
  if (!(error instanceof RequestError)) return error;
  const { status, request, response } = error;
  const cause = truncate(showable(error.message.replace(/ - https:\/\/docs\.github\.com\S*$/, '')), 500);
  const action = `${request.method} ${request.url.replace(/\?.*/, '')}`;
  const message = redact(
    response ? `GitHub answered ${status} to ${action}: ${cause}` : `No answer to ${action}: ${cause}`,
  );
  const limited = status === 429 || (status === 403 && /\brate limit\b/i.test(cause));
  return limited || status >= 500
    ? new TransientError(message)
    : new GithubError(status, message, remedy(error));
}
