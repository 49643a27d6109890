import { type GithubClient, isVoter } from './api/client.js';
import { unlessGithubRefuses } from './api/errors.js';
import { PAGE_SIZE } from './api/octokit.js';

/** Whether the account is the bot's, or one that the configuration makes its equal. */
export async function isBot(client: GithubClient, login: string | undefined): Promise<boolean> {
  return login !== undefined && (isVoter(client.config, login) || login === (await client.login()));
}

export function listReviews({ api, repository }: GithubClient, number: number) {
  const query = { ...repository, pull_number: number, per_page: PAGE_SIZE };
  return api.paginate('GET /repos/{owner}/{repo}/pulls/{pull_number}/reviews', query);
}

/** Who may write to a repository, and what they think. It remembers answers, so it serves one operation. */
export class Maintainers {
  readonly #answers = new Map<string, Promise<boolean>>();
  readonly #client: GithubClient;

  constructor(client: GithubClient) {
    this.#client = client;
  }

  includes(login: string): Promise<boolean> {
    const answer = this.#answers.get(login) ?? this.#fetchCanWrite(login);
    this.#answers.set(login, answer);
    return answer;
  }

  /** Each maintainer's last word on these pull requests. */
  async readReviewDecisions(numbers: readonly number[], revision: string) {
    const reviews = await Promise.all(numbers.map((number) => listReviews(this.#client, number)));
    const decisive = reviews
      .flat()
      .filter(({ state }) => state !== 'COMMENTED' && state !== 'PENDING')
      .sort((a, b) => Date.parse(a.submitted_at ?? '') - Date.parse(b.submitted_at ?? ''));
    const approvedBy: string[] = [];
    const vetoedBy: string[] = [];
    for (const [login, { state, commit_id }] of new Map(decisive.map((one) => [one.user?.login, one]))) {
      const approves = state === 'APPROVED' && commit_id === revision;
      if (login === undefined || !(approves || state === 'CHANGES_REQUESTED')) continue;
      if (await this.includes(login)) (approves ? approvedBy : vetoedBy).push(login);
    }
    return { approvedBy, vetoedBy };
  }

  async #fetchCanWrite(username: string): Promise<boolean> {
    // Apps are never collaborators.
    if (!/^[\w-]+$/.test(username)) return false;
    const { api, repository } = this.#client;
    const route = 'GET /repos/{owner}/{repo}/collaborators/{username}/permission';
    const reply = await unlessGithubRefuses([404], api.request(route, { ...repository, username }));
    return reply?.data.permission === 'admin' || reply?.data.permission === 'write';
  }
}
