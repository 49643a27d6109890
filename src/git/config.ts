import { GitError } from './errors.js';
import { type Repository, shortId } from './repository.js';

/** Reads the output of `git config --null`. The last value of a key wins, and a key without one is true. */
export function parseGitConfig(output: string): Map<string, string> {
  const entries = output.split('\0').filter(Boolean);
  return new Map(
    entries.map((entry) => {
      const split = entry.indexOf('\n');
      return split < 0 ? [entry, 'true'] : [entry.slice(0, split), entry.slice(split + 1)];
    }),
  );
}

/** A file of a commit or tree in the format of git's configuration. Where there is none, no process starts. */
export async function readConfigFile(
  repository: Repository,
  tree: string,
  path: string,
): Promise<Map<string, string>> {
  const blob = await repository.objects.read(`${tree}:${path}`);
  if (blob?.type !== 'blob') return new Map();
  const args = ['config', '--no-includes', '--null', '--list', '--blob', blob.id];
  const output = await repository.git(args).catch((error: unknown) => {
    const line = error instanceof GitError && /bad config line (\d+)/.exec(error.message)?.[1];
    throw line ? new GitError(`Line ${line} of ${path} in ${shortId(tree)} is not valid`) : error;
  });
  return parseGitConfig(output);
}
