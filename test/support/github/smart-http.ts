import { spawn } from 'node:child_process';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { writeFiles } from '../folders.js';
import { type Actor, ApiError } from './accounts.js';
import { type HostedRepository, PUSH_LOG, ZERO } from './repository.js';

// As on GitHub, a workflow that some branch already has, byte for byte, needs no permission.
const PRE_RECEIVE = `#!/bin/sh
[ -n "$WORKFLOW_REFUSAL" ] || exit 0
while read -r old new ref; do
  [ "$new" != ${ZERO} ] || continue
  git ls-tree -r "$new" .github/workflows/ | while read -r entry; do
    for head in $(git for-each-ref --format='%(objectname)' refs/heads/); do
      git ls-tree -r "$head" .github/workflows/ | grep -qxF "$entry" && continue 2
    done
    printf "$WORKFLOW_REFUSAL\\n" "$(echo "$entry" | cut -f2)" >&2
    exit 1
  done || exit 1
done
`;

const POST_RECEIVE = `#!/bin/sh
printf '%s\\n%s\\n\\n' "\${REMOTE_USER:-maintainer}" "$(cat)" >> ${PUSH_LOG}
`;

export function writeHooks(folder: string): void {
  writeFiles(folder, { 'hooks/pre-receive': PRE_RECEIVE, 'hooks/post-receive': POST_RECEIVE });
}

function workflowRefusal(actor: Actor | undefined): string {
  if (!actor || actor.permissions.workflows === 'write') return '';
  const [who, right] =
    actor.kind === 'personal'
      ? ['Personal Access Token', '`workflow` scope']
      : ['GitHub App', '`workflows` permission'];
  return `refusing to allow a ${who} to create or update workflow \`%s\` without ${right}`;
}

let greeting: Buffer | undefined;

/** Passes on what a CGI program printed. */
function respond(response: ServerResponse, output: Buffer): void {
  const end = output.indexOf('\r\n\r\n');
  if (end < 0) return void response.destroy();
  const lines = output.toString('latin1', 0, end).split('\r\n');
  const { Status = '200', ...headers } = Object.fromEntries(lines.map((line) => line.split(': ')));
  response.writeHead(parseInt(Status), headers).end(output.subarray(end + 4));
}

/** Checks access, then hands the request to `git http-backend`. */
export function serveGit(
  repository: HostedRepository | undefined,
  actor: Actor | undefined,
  request: IncomingMessage,
  response: ServerResponse,
): void {
  const [path, query = ''] = request.url.split('?');
  const level = request.url.endsWith('git-receive-pack') ? 'write' : 'read';
  if (!repository?.allows(actor, 'contents', level)) {
    if (!actor) throw new ApiError(401, 'Invalid username or token.');
    if (!repository?.allows(actor, 'metadata', 'read')) throw new ApiError(404, 'Repository not found.');
    throw new ApiError(403, `Permission to ${repository.name}.git denied to ${actor.login}.`);
  }
  // In protocol 2 this only lists what git can do, which is the same each time.
  const isGreeting = query === 'service=git-upload-pack' && request.headers['git-protocol'] === 'version=2';
  if (isGreeting && greeting) return respond(response, greeting);
  const backend = spawn('git', ['http-backend'], {
    stdio: ['pipe', 'pipe', 'ignore'],
    env: {
      ...process.env,
      GIT_HTTP_EXPORT_ALL: '1',
      GIT_PROJECT_ROOT: repository.git.path,
      PATH_INFO: path.replace(/^\/[^/]+\/[^/]+/, ''),
      QUERY_STRING: query,
      REQUEST_METHOD: request.method,
      CONTENT_TYPE: request.headers['content-type'],
      HTTP_CONTENT_ENCODING: request.headers['content-encoding'],
      GIT_PROTOCOL: request.headers['git-protocol'] as string,
      REMOTE_USER: actor?.login,
      WORKFLOW_REFUSAL: workflowRefusal(actor),
    },
  });
  request.pipe(backend.stdin).on('error', () => undefined);
  response.on('close', () => backend.stdin.destroy());
  const chunks: Buffer[] = [];
  backend.stdout.on('data', (chunk) => chunks.push(chunk));
  backend.on('close', (status) => {
    const output = Buffer.concat(chunks);
    if (isGreeting && status === 0) greeting = output;
    respond(response, output);
  });
}
