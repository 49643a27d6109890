import { FREE_SPACE, LigaseError, TransientError } from '../errors.js';
import { NO_SPACE } from '../host/fs/disk.js';
import type { ProcessResult } from '../host/process.js';
import { redact } from '../host/secrets.js';
import { truncate } from '../host/text.js';

export class GitError extends LigaseError {}

/** A ref was not where its lease expected it: somebody else pushed first. */
export class StaleRefError extends TransientError {
  /** A request whose connection broke is sent again by curl, and the host then refuses what it has just done. */
  get mayHaveApplied(): boolean {
    return this.message.includes('[remote rejected]');
  }
}

const STALE =
  /\(stale info\)|cannot lock ref|\(fetch first\)|failed to (update ref|lock)|incorrect old value|shallow\.lock': File exists|shallow file has changed|--unshallow on a complete|atomic transaction failed|reference already exists/;
const TEMPORARY =
  /Could not resolve host|Connection (refused|reset|timed out|closed)|Failed to connect|Network is unreachable|Operation timed out|early EOF|hung up unexpectedly|unexpected disconnect|Empty reply from server|returned error: (429|5\d\d)|RPC failed; (HTTP (429|5\d\d)|curl)|Operation too slow|transfer closed|(Recv|Send) failure|No route to host|kex_exchange_identification|TLS connection was non-properly terminated|GnuTLS recv error|SSL_(read|ERROR_SYSCALL)|died of signal|couldn't write|(unable|failed) to write|write error/i;

const BOILERPLATE = /\n+Please make sure you have the correct access rights\nand the repository exists\./;

const REMEDIES: [RegExp, string][] = [
  [
    /refusing to allow .* workflow/,
    'Upstream changed .github/workflows/. Give the GitHub App the "workflows: write" permission, or the personal token the "workflow" scope; GITHUB_TOKEN cannot have it.',
  ],
  [/not permitted: (force update|delete)/, 'In Gerrit, give the bot the right "Push" with force.'],
  [/not permitted: create change/, 'In Gerrit, give the bot the right "Push" on refs/for/refs/heads/*.'],
  [/not permitted: create/, 'In Gerrit, give the bot the right "Create Reference".'],
  [/not permitted: update|update for creating new commit/, 'In Gerrit, give the bot the right "Push".'],
  [/\(.*invalid author\)/, 'In Gerrit, give the bot the right "Forge Author Identity".'],
  [/\(.*invalid committer\)/, 'In Gerrit, give the bot the right "Forge Committer Identity".'],
  [
    /not allowed to upload merges/,
    'In Gerrit, give the bot the right "Push Merge Commit" on refs/for/refs/heads/*.',
  ],
  [/requires .?FORGE_SERVER/, 'In Gerrit, give the bot the right "Forge Server Identity".'],
  [
    /commits, and skip-validation not set/,
    "The history is longer than Gerrit's receive.maxBatchCommits. Have an administrator push it once, with `git push -o skip-validation`.",
  ],
  [/does not support --atomic/, 'Landing needs a git host that supports atomic pushes.'],
  [
    /^(remote:|!\t).*(unsigned commit|verified signatures|(must|needs? to|has to|have to) be (\w+[ -])?signed|not (\w+[ -])?signed|(missing|invalid|bad|no) (\w+ )?signature|signed commits)/im,
    "The host takes only signed commits. Give Ligase a key that the host knows, in `git.ssh-signing-key` or `git.openpgp-signing-key`, and its owner in `git.committer`; `ligase doctor` tests the key. If the commit is upstream's, exempt the bot from the rule.",
  ],
  [
    /GH008|LFS objects are missing/,
    'The host lacks files that are in Git LFS. Install git-lfs, or run `git lfs fetch --all` in a clone of upstream and `git lfs push --all` to this repository.',
  ],
  [
    /shallow update not allowed/,
    'The history comes from a shallow clone, and the host takes only a whole one. Run `git fetch --unshallow` in that clone, or name the repository that it was cloned from.',
  ],
  [
    /missing necessary objects/,
    'If that repository is a shallow clone, it lacks older commits which these need. Run `git fetch --unshallow` in it.',
  ],
  [/protected branch|GH0(06|13)/, 'Let the bot bypass the protection of this branch.'],
  [
    /non-fast-forward|deletion prohibited|denying ref deletion/,
    'Let the bot force-push and delete branches there.',
  ],
  [/refusing to merge unrelated histories/, 'Base the patches branch on a commit of the original.'],
  [/Host key verification failed/, "Add the host's key to ~/.ssh/known_hosts."],
  [
    /Authentication failed|Permission denied|could not read Username|returned error: 40[13]/,
    'Check the credentials for this repository; `ligase doctor` tests them.',
  ],
  [
    /does not appear to be a git repository|[Rr]epository .*not found/,
    'Check the URL, and that the repository exists.',
  ],
];

/** Sorts a failed git command into a lost race, a temporary error, or something that a person has to fix. */
export function gitFailure(action: string, result: ProcessResult): LigaseError {
  if (result.timedOut) return new TransientError(`Cannot ${action}: git got no answer in time`);
  const problems = result.stdout.toString().match(/^!\t.*/gm) ?? [];
  const output = [result.stderr.replace(BOILERPLATE, '').trim(), ...problems].join('\n').trim();
  const message = truncate(redact(`Cannot ${action}: ${output}`), 4000);
  if (NO_SPACE.test(output)) return new TransientError(message, { next: FREE_SPACE });
  const next = REMEDIES.find(([pattern]) => pattern.test(output))?.[1];
  if (next) return new GitError(message, { next });
  if (STALE.test(output)) return new StaleRefError(message);
  return result.status === null || TEMPORARY.test(output)
    ? new TransientError(message)
    : new GitError(message);
}
