import { changeIdFor } from '../../../forges/change-id.js';
import { targetBranch } from '../names.js';
import type { Recombination, RecombinationResult } from '../state/records.js';
import { REVIEWED_FILES } from './describe.js';

interface Sources {
  /** The followed branch's name on the original. */
  original: string;
  /** The branch of the patches. */
  patches: string;
  /** The Change-Id of the upstream commit or of the mutation where it has one, or else its commit id. */
  topic: string;
}

// A JSON string is a YAML string, and keeps `0123456` from reading as a number.
const quote = (text: string) => JSON.stringify(text);

/** The commit message of a recombination's review: the YAML document that Gitnetics writes. */
export function reviewMessage(
  record: Recombination & { result: RecombinationResult },
  { original, patches: patchesBranch, topic }: Sources,
): string {
  const { name, kind, branch, base, mutation, attempt, result } = record;
  const main =
    kind === 'original'
      ? { branch: original, id: topic, name: 'original', revision: base }
      : { branch, id: base, name: 'replica', revision: base };
  const patches = mutation
    ? { branch: patchesBranch, id: topic, name: 'mutation', revision: mutation.revision }
    : { branch: patchesBranch, id: record.patches, name: 'diversity', revision: record.patches };
  const label = (source: typeof main) => `${source.name}:${source.revision.slice(0, 6)}`;
  const fields = (source: typeof main) =>
    Object.entries(source).map(([key, value]) => `    ${key}: ${quote(value)}`);
  const removed = result.removed.map(({ commit, reason }) => `  - ${quote(commit)} # ${reason}`);
  const settled = (result.settled ?? [])
    .slice(0, REVIEWED_FILES)
    .map(({ path, by }) => `  - { path: ${quote(path)}, by: ${quote(by)} }`);
  return [
    `Recombination: ${label(main)}-${label(patches)}/${main.branch}`,
    '',
    'sources:',
    '  main:',
    ...fields(main),
    '  patches:',
    ...fields(patches),
    ...(removed.length > 0 ? ['removed-patches-commits:', ...removed] : []),
    ...(settled.length > 0 ? ['settled-files:', ...settled] : []),
    // A forge takes each commit once, so a replacement must differ even where its content does not.
    ...(attempt > 1 ? [`attempt: ${attempt}`] : []),
    `target-replacement-branch: ${quote(targetBranch(name))}`,
    '',
    `Change-Id: ${changeIdFor(name)}`,
    '',
  ].join('\n');
}
