import { ACTIONS_BOT, ApiError, invalid } from '../accounts.js';
import { commentView, pullView, reviewView } from '../views.js';
import { REPO, type Route, found } from './route.js';

export const pullRoutes: Route[] = [
  [
    `GET ${REPO}/pulls`,
    'pull_requests read',
    ({ repository, parameters: { state = 'open', base, head, direction }, page }) => {
      const pulls = repository.pulls
        .filter((pull) => state === 'all' || pull.state === state)
        .filter((pull) => !base || pull.base === base)
        .filter((pull) => !head || `${pull.head.repository.owner}:${pull.head.branch}` === head);
      return [
        200,
        page(direction === 'asc' ? pulls : pulls.reverse()).map((pull) => pullView(repository, pull)),
      ];
    },
  ],
  [
    `POST ${REPO}/pulls`,
    'pull_requests write',
    ({ repository, actor, body }) => {
      if (actor.login === ACTIONS_BOT && !repository.actionsMayOpenPulls) {
        throw new ApiError(403, 'GitHub Actions is not permitted to create or approve pull requests.');
      }
      return [201, pullView(repository, repository.openPull(actor.login, body))];
    },
  ],
  [
    `GET ${REPO}/pulls/{pull_number}`,
    'pull_requests read',
    ({ repository, parameters }) => {
      return [200, pullView(repository, repository.pull(parameters.pull_number))];
    },
  ],
  [
    `PATCH ${REPO}/pulls/{pull_number}`,
    'pull_requests write',
    ({ repository, parameters, actor, body: { state, ...text } }) => {
      const pull = repository.pull(parameters.pull_number);
      if (text.title?.length > 256 || text.body?.length > 65536)
        throw invalid('The title or the body is too long');
      if (state === 'open') repository.reopen(pull, actor.login);
      Object.assign(pull, text);
      if (state === 'closed') repository.close(pull, actor.login);
      return [200, pullView(repository, pull)];
    },
  ],
  [
    `GET ${REPO}/pulls/{pull_number}/reviews`,
    'pull_requests read',
    ({ repository, parameters, page }) => {
      return [200, page(repository.pull(parameters.pull_number).reviews).map(reviewView)];
    },
  ],
  [
    `POST ${REPO}/pulls/{pull_number}/requested_reviewers`,
    'pull_requests write',
    ({ repository, parameters, body }) => {
      const pull = repository.pull(parameters.pull_number);
      if (body.reviewers.some((login) => !repository.roles.has(login) || login === pull.author)) {
        throw new ApiError(422, 'Reviews may only be requested from collaborators.');
      }
      pull.reviewers.push(...body.reviewers);
      return [201, pullView(repository, pull)];
    },
  ],
  [
    `GET ${REPO}/issues/{issue_number}/comments`,
    'pull_requests read',
    ({ repository, parameters, page }) => {
      return [200, page(repository.pull(parameters.issue_number).comments).map(commentView)];
    },
  ],
  [
    `POST ${REPO}/issues/{issue_number}/comments`,
    'pull_requests write',
    ({ repository, parameters, actor, body }) => {
      return [
        201,
        commentView(repository.comment(repository.pull(parameters.issue_number), actor.login, body.body)),
      ];
    },
  ],
  [
    `PATCH ${REPO}/issues/comments/{comment_id}`,
    'pull_requests write',
    ({ server, repository, parameters, body }) => {
      const isIt = ({ id }) => id === Number(parameters.comment_id);
      const pull = found(repository.pulls.find(({ comments }) => comments.some(isIt)));
      if (body.body.length > 65536) throw invalid('Body is too long (maximum is 65536 characters)');
      const comment = Object.assign(pull.comments.find(isIt), body);
      server.webhooks.comment(repository, 'edited', pull, comment);
      return [200, commentView(comment)];
    },
  ],
];
