import { truncate } from '../../../host/text.js';
import { ModuleRequestError } from '../errors.js';

/** `REPOSITORY[/FILE.yaml][?FILE][#REVISION]`, as MBS's clients write it. */
interface ScmUrl {
  repository: string;
  file?: string | undefined;
  revision?: string | undefined;
}

const SCHEMES = /^(git|https?|ssh|file):$/;
const MAX_LENGTH = 2000;

/** A refused URL may hold a password, whatever its scheme. */
const shown = (text: string) => truncate(text.slice(0, MAX_LENGTH).replace(/\/\/[^/]*@/, '//***@'), 200);

function decoded(text: string): string | undefined {
  try {
    return decodeURIComponent(text);
  } catch {
    return undefined;
  }
}

function normalized(text: string): URL | undefined {
  const plain = text.replace(/^git\+/, '');
  if (plain.length > MAX_LENGTH || !URL.canParse(plain)) return undefined;
  const url = new URL(plain);
  return SCHEMES.test(url.protocol) && url.password === '' && !url.host.startsWith('-') ? url : undefined;
}

/** Git decodes a path before it follows it, so an encoded `..` would leave the folder that was checked. */
function isUnder(url: URL, prefix: URL): boolean {
  const [path, folder] = [url, prefix].map(({ pathname }) => decoded(pathname)?.replace(/\/*$/, '/'));
  const origin = ({ protocol, username, host }: URL) => `${protocol}//${username}@${host.toLowerCase()}`;
  if (path === undefined || folder === undefined || /\/\.\.\/|[\\\p{Cc}]/u.test(path)) return false;
  return origin(url) === origin(prefix) && path.startsWith(folder);
}

/** The URL to give git, if it lies under one of the prefixes. `key` is the setting that lists them. */
export function allowedUrl(text: string, prefixes: readonly (string | undefined)[], key: string): string {
  const url = normalized(text);
  const allowed = prefixes.flatMap((prefix) => normalized(prefix ?? '') ?? []);
  if (url?.search === '' && url.hash === '' && allowed.some((prefix) => isUnder(url, prefix))) {
    return url.href.replace(/[/?#]+$/, '');
  }
  throw new ModuleRequestError(
    'forbidden',
    `The URL ${shown(text)} is not allowed`,
    `List the folder that holds it in ${key}.`,
  );
}

/** Only takes it apart: `allowedUrl` decides whether the repository may be read. */
export function parseScmUrl(text: string): ScmUrl {
  const invalid = () => new ModuleRequestError('invalid', `The submitted scmurl ${shown(text)} is not valid`);
  if (text.length > MAX_LENGTH || !text.includes(':')) throw invalid();
  const [, location = '', query, revision] = /^([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/s.exec(text.trim()) ?? [];
  const [, repository = location, inPath] =
    /^(.*\.git)\/(.+\.ya?ml)$/.exec(location) ?? /^(.*)\/([^/]+\.ya?ml)$/.exec(location) ?? [];
  const file = decoded(inPath ?? query ?? '');
  if (file === undefined) throw invalid();
  return { repository, file: file || undefined, revision: revision || undefined };
}

/** The reverse of `parseScmUrl`. */
export function formatScmUrl({ repository, file = '', revision = '' }: ScmUrl): string {
  return `${repository}?${file.replace(/[%#]/g, encodeURIComponent)}#${revision}`;
}

/** The last part of a repository's URL, which names the module unless its modulemd does. */
export function repositoryName(url: string): string {
  const last =
    url
      .replace(/(\/?\.git)?\/*$/, '')
      .split(/[/:]/)
      .at(-1) ?? '';
  return decoded(last) ?? last;
}
