// What the server knows, in the API's words. `openapi.ts` adds the remaining required fields.
import { APP } from './accounts.js';
import type { HostedRepository, Pull } from './repository.js';

const webUrl = (repository: HostedRepository) => repository.url.replace(/\.git$/, '');

export const userView = (login: string) => ({ login, type: login.endsWith('[bot]') ? 'Bot' : 'User' });

export const repositoryView = (repository: HostedRepository) => ({
  id: repository.id,
  name: repository.name.split('/')[1],
  full_name: repository.name,
  owner: userView(repository.owner),
  private: repository.private,
  html_url: webUrl(repository),
  clone_url: repository.url,
  default_branch: 'main',
});

export const pullView = (repository: HostedRepository, pull: Pull) => ({
  number: pull.number,
  html_url: `${webUrl(repository)}/pull/${pull.number}`,
  state: pull.state,
  title: pull.title,
  body: pull.body,
  draft: pull.draft,
  merged_at: pull.mergedAt,
  user: userView(pull.author),
  head: { ref: pull.head.branch, sha: pull.head.sha, repo: repositoryView(pull.head.repository) },
  base: { ref: pull.base, sha: repository.heads.get(pull.base), repo: repositoryView(repository) },
});

export const reviewView = ({ id, author, state, commit, body, at }: Pull['reviews'][number]) => ({
  id,
  user: userView(author),
  state,
  commit_id: commit,
  body,
  submitted_at: at,
});

export const commentView = ({ id, author, body, at }: Pull['comments'][number]) => ({
  id,
  user: userView(author),
  body,
  created_at: at,
  updated_at: at,
});

export function checkRunView(repository: HostedRepository, { author, ...run }) {
  const pulls = repository.pulls.filter(
    ({ state, head }) => state === 'open' && head.sha === run.head_sha && head.repository === repository,
  );
  return {
    ...run,
    app: { id: author === APP.login ? APP.id : 1, slug: author.replace('[bot]', '') },
    pull_requests: pulls.map(({ number, head, base }) => ({
      number,
      head: { ref: head.branch, sha: head.sha },
      base: { ref: base },
    })),
  };
}

export const statusView = ({ author, id, state, description, target_url, context }) => ({
  id,
  state,
  description,
  target_url,
  context,
  creator: userView(author),
});

export const runView = (run) => ({
  id: run.id,
  name: run.workflow,
  path: `.github/workflows/${run.workflow}`,
  display_title: run.title,
  event: 'workflow_dispatch',
  head_branch: run.ref,
  head_sha: run.sha,
  status: run.status,
  conclusion: run.conclusion,
  created_at: run.createdAt,
  html_url: `${webUrl(run.repository)}/actions/runs/${run.id}`,
  actor: userView(run.actor),
});
