// URLs that a tree names, in .gitmodules or .lfsconfig. Whoever can propose a change chooses them.
import { posix } from 'node:path';
import { truncate } from '../../host/text.js';
import { GitError } from '../errors.js';
import { type Remote, isLocalPath } from './remote.js';

const HOST = String.raw`(?:\w[\w.+-]*@)?(?:\w[\w.-]*|\[[\da-f:]+\])`;
const NETWORK_URL = new RegExp(
  String.raw`^(?:(?:https?|git|ssh|git\+ssh)://${HOST}(?::\d+)?/|${HOST}:(?!:|//))(?!-).`,
  'i',
);
/** What comes before the path. A relative URL cannot change it. */
const AUTHORITY = /^(?:[a-z+]+:\/\/[^/]*|[^/]+:)?/i;

const isLocal = (url: string) => isLocalPath(url) || url.startsWith('file://');
const webOrigin = (url: string) =>
  /^https?:\/\//i.test(url) && URL.canParse(url) ? new URL(url).origin : undefined;

/** With a web server's port, and with its scheme unless that is https. */
const hostOf = (url: string) =>
  webOrigin(url)?.replace(/^https:\/\//, '') ??
  /^(?:[a-z+]+:\/\/)?(?:[^/@]*@)?(\[.*?\]|[^/:]*)/i.exec(url)?.[1]?.toLowerCase();

/** As git does it, with the parent's URL taken for a folder. */
function resolveAgainst(parent: string, relative: string): string {
  const authority = AUTHORITY.exec(parent)?.[0] ?? '';
  return authority + posix.join(parent.slice(authority.length), relative);
}

function whyRefused(url: string, parents: readonly Remote[]): string | undefined {
  if (/\p{Cc}|%0[0ad]/iu.test(url)) return 'it holds a control character';
  if (!/^(file:\/\/)?\//.test(url))
    return NETWORK_URL.test(url) ? undefined : 'it is not a plain https, http, ssh or git URL';
  return parents.every((parent) => isLocal(parent.url))
    ? undefined
    : "it is a path on this machine, and the project's repositories are not";
}

function withCredentials(url: string, parents: readonly Remote[]): Remote[] {
  // A credential helper or a header that is configured for all hosts would serve a stranger's too.
  const isKnown = parents.some((parent) => !parent.anonymous && hostOf(parent.url) === hostOf(url));
  if (!isKnown) return [{ url, anonymous: true }];
  const origin = webOrigin(url);
  const sameOrigin = parents.filter((parent) => origin !== undefined && webOrigin(parent.url) === origin);
  // After a redirect, git would send the header to the new host. So what is public is read without it.
  const signedIn = sameOrigin.flatMap(({ authorization }): Remote[] =>
    authorization ? [{ url, authorization, settings: [['http.followRedirects', 'false']] }] : [],
  );
  return [{ url }, ...signedIn];
}

/**
 * The ways to reach `url`, in the order to try them. `parents` are the places that the tree came from: a relative
 * URL is resolved against each, and only their hosts get credentials. Throws if the URL is not safe to follow.
 */
export function remotesForUntrustedUrl(url: string, parents: readonly Remote[]): Remote[] {
  const resolved = /^\.\.?\//.test(url) ? parents.map((parent) => resolveAgainst(parent.url, url)) : [url];
  const allowed = [...new Set(resolved)].filter((candidate) => whyRefused(candidate, parents) === undefined);
  if (allowed.length > 0) return allowed.flatMap((candidate) => withCredentials(candidate, parents));
  const reason = whyRefused(resolved[0] ?? url, parents) ?? '';
  throw new GitError(`The URL ${JSON.stringify(truncate(url, 200))} is refused: ${reason}`);
}
