import type { View } from '../../../state/transaction.js';
import { partsOf } from '../output/parts.js';
import type { Repo } from '../state/repos.js';
import { readTagContent, readTaggedRpms } from './content.js';

export interface Difference {
  name: string;
  change: 'added' | 'removed' | 'changed';
  /** The package's build in each repo. They are equal where only its RPMs differ. */
  from: string | null;
  to: string | null;
  rpms: { added: string[]; removed: string[] };
}

async function readRepoContents(view: View, repo: Repo) {
  const event = repo.createEvent;
  const { builds } = await readTagContent(view, repo.tag, { event });
  const packages = new Map(builds.map(({ name, entry }) => [name, { entry, files: new Set<string>() }]));
  for (const { rpms } of partsOf(repo, await readTaggedRpms(view, builds, event))) {
    for (const rpm of rpms) packages.get(rpm.package)?.files.add(rpm.file);
  }
  return new Map(
    [...packages].filter(([, { entry, files }]) => files.size > 0 || (entry.maven && repo.options.maven)),
  );
}

/** The packages that differ between two repos, of any tags. It reads the state, so deleted repos will do. */
export async function diffRepos(view: View, older: Repo, newer: Repo): Promise<Difference[]> {
  const [before, after] = await Promise.all([readRepoContents(view, older), readRepoContents(view, newer)]);
  const only = (files = new Set<string>(), others?: Set<string>) =>
    [...files].filter((file) => !others?.has(file)).sort();
  return [...new Set([...before.keys(), ...after.keys()])].sort().flatMap((name): Difference[] => {
    const [a, b] = [before.get(name), after.get(name)];
    const [from, to] = [a?.entry.nvr ?? null, b?.entry.nvr ?? null];
    const rpms = { added: only(b?.files, a?.files), removed: only(a?.files, b?.files) };
    if (from === to && rpms.added.length + rpms.removed.length === 0) return [];
    return [{ name, change: !a ? 'added' : !b ? 'removed' : 'changed', from, to, rpms }];
  });
}
