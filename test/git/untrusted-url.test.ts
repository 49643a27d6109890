import { expect, it } from 'vitest';
import { remotesForUntrustedUrl } from '../../src/git/remote/untrusted-url.js';

const original = { url: 'https://up.example/team/app.git' };
const replica = { url: 'https://ours.example/forks/app.git', authorization: 'Basic secret' };
const embedded = { url: '/srv/app.git' };

it.each([
  'ext::sh -c id',
  'fd::3',
  '--upload-pack=id',
  'ssh://-oProxyCommand=id/x',
  'user@-oProxyCommand=id:x',
  'host:-x',
  'https://user:password@up.example/x',
  'https://up.example/x%0ahost=ours.example',
  '/srv/secret.git',
  'file:///srv/secret.git',
  'secret.git',
])('refuses %s', (url) => {
  expect(() => remotesForUntrustedUrl(url, [original, embedded])).toThrow('is refused');
});

it.each([
  ['../lib', [original, replica], ['https://up.example/team/lib', 'https://ours.example/forks/lib']],
  ['../../../../other.example/x', [original], ['https://up.example/other.example/x']],
  ['../lib.git', [{ url: 'git@up.example:team/app.git' }], ['git@up.example:team/lib.git']],
  ['../lib', [original, embedded], ['https://up.example/team/lib']],
  ['../lib', [embedded], ['/srv/lib']],
])('resolves %s', (url, parents, expected) => {
  expect([...new Set(remotesForUntrustedUrl(url, parents).map((remote) => remote.url))]).toEqual(expected);
});

it('gives credentials to their own host alone', () => {
  const signsIn = (url: string) =>
    remotesForUntrustedUrl(url, [original, replica]).some(({ authorization }) => authorization);
  expect(signsIn('https://ours.example/lib')).toBe(true);
  const others = [
    'http://ours.example/lib',
    'https://ours.example:8443/lib',
    'https://ours.example@up.example/lib',
  ];
  expect(others.filter(signsIn)).toEqual([]);
  const [stranger] = remotesForUntrustedUrl('https://other.example/lib', [original, replica]);
  expect(stranger.anonymous).toBe(true);
  expect(remotesForUntrustedUrl('../nested', [stranger])).toMatchObject([{ anonymous: true }]);
});
