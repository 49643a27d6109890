import { APP, ApiError } from '../accounts.js';
import { userView } from '../views.js';
import { REPO, type Route, found } from './route.js';

export const accountRoutes: Route[] = [
  ['GET /app', 'jwt', () => [200, { id: APP.id, slug: APP.slug, name: APP.slug }]],
  [
    `GET ${REPO}/installation`,
    'jwt',
    ({ server, repository }) => {
      found(repository.appInstalled);
      return [
        200,
        {
          id: APP.installation,
          app_id: APP.id,
          app_slug: APP.slug,
          permissions: server.accounts.appPermissions,
        },
      ];
    },
  ],
  [
    'POST /app/installations/{installation_id}/access_tokens',
    'jwt',
    ({ server: { accounts }, parameters }) => {
      found(Number(parameters.installation_id) === APP.installation);
      const expires_at = new Date(Date.now() + 3_600_000).toISOString();
      return [201, { token: accounts.botToken(), expires_at, permissions: accounts.appPermissions }];
    },
  ],
  [
    'GET /user',
    'token',
    ({ actor }) => {
      if (actor.kind !== 'personal') throw new ApiError(403, 'Resource not accessible by integration');
      return [200, { ...userView(actor.login), user_view_type: 'private' }];
    },
  ],
  [
    'GET /search/users',
    'token',
    ({ server, parameters }) => {
      const login = server.publicEmails.get(/^"(.*)" in:email$/.exec(parameters.q)?.[1]);
      return [200, { total_count: login ? 1 : 0, items: login ? [userView(login)] : [] }];
    },
  ],
  [
    `GET ${REPO}/collaborators/{username}/permission`,
    'metadata read',
    ({ repository, parameters: { username } }) => {
      const permission = repository.roles.get(username) ?? (repository.private ? 'none' : 'read');
      return [200, { permission, role_name: permission, user: userView(username) }];
    },
  ],
];
