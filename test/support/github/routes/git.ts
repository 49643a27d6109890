import { ApiError } from '../accounts.js';
import { ZERO } from '../repository.js';
import { repositoryView } from '../views.js';
import { REPO, type Route, found } from './route.js';

export const gitRoutes: Route[] = [
  [
    `GET ${REPO}`,
    'metadata read',
    ({ repository, actor }) => {
      const push = actor?.kind === 'personal' && /admin|write/.test(repository.roles.get(actor.login));
      return [200, { ...repositoryView(repository), permissions: { push, pull: true } }];
    },
  ],
  [
    `GET ${REPO}/activity`,
    'contents read',
    ({ repository, parameters, page }) => {
      return [200, page(repository.pushes.filter(({ ref }) => ref === (parameters.ref ?? ref)).reverse())];
    },
  ],
  [
    `GET ${REPO}/branches/{branch}`,
    'contents read',
    ({ repository, parameters: { branch } }) => {
      return [
        200,
        {
          name: branch,
          commit: { sha: found(repository.heads.get(branch)) },
          protection: { enabled: false },
        },
      ];
    },
  ],
  [
    `GET ${REPO}/rules/branches/{branch}`,
    'metadata read',
    ({ repository, parameters, page }) => {
      return [200, page((repository.rules.get(parameters.branch) ?? []).map((type) => ({ type })))];
    },
  ],
  [
    `PATCH ${REPO}/git/refs/{ref}`,
    'contents write',
    ({ repository, parameters: { ref }, body: { sha, force }, actor }) => {
      const branch = ref.replace(/^heads\//, '');
      const old = repository.heads.get(branch);
      if (!old) throw new ApiError(422, 'Reference does not exist');
      if (!force && repository.mergeBase(old, sha) !== old)
        throw new ApiError(422, 'Update is not a fast forward');
      repository.moveBranch(branch, sha, actor.login);
      return [200, { ref: `refs/${ref}`, object: { type: 'commit', sha } }];
    },
  ],
  [
    `DELETE ${REPO}/git/refs/{ref}`,
    'contents write',
    ({ repository, parameters: { ref }, actor }) => {
      const branch = ref.replace(/^heads\//, '');
      if (!repository.heads.has(branch)) throw new ApiError(422, 'Reference does not exist');
      repository.moveBranch(branch, ZERO, actor.login);
      return [204];
    },
  ],
];
