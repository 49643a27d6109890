import { LigaseError } from '../../../errors.js';
import { someOf } from '../../../host/text.js';
import { counters, lastNumber } from '../../../state/counters.js';
import type { Transaction } from '../../../state/transaction.js';
import {
  type BuildDraft,
  type RegisteredBuild,
  buildKey,
  clashes,
  filesOf,
  findRegisteredBuild,
  registeredBuilds,
} from '../state/builds.js';
import { recordEvent } from '../state/events.js';
import { refreshListings, tagsHolding } from '../state/listings.js';

export interface Registration {
  /** NVRs that were not known. */
  added: string[];
  /** Known builds that gained files, such as the RPMs of another arch. */
  extended: string[];
}

/** New files change every tag that holds their build, so they come with an event. */
async function extendBuilds(transaction: Transaction, gains: { known: RegisteredBuild; gain: BuildDraft }[]) {
  const nvrs = gains.map(({ known }) => known.nvr);
  const tags = await tagsHolding(transaction, nvrs);
  const added = await recordEvent(transaction, { action: 'extend', tags, summary: someOf(nvrs) });
  const builds = gains.map(({ known, gain }): RegisteredBuild => ({
    ...known,
    maven: known.maven ?? gain.maven,
    rpms: [...known.rpms, ...gain.rpms.map((rpm) => ({ ...rpm, added }))],
    artifacts: gain.artifacts
      ? [...(known.artifacts ?? []), ...gain.artifacts.map((artifact) => ({ ...artifact, added }))]
      : known.artifacts,
  }));
  await Promise.all(builds.map((build) => transaction.put(registeredBuilds, buildKey(build.nvr), build)));
  for (const tag of tags) await refreshListings(transaction, tag, builds, added);
}

/** Makes pooled builds known, so that `tagBuilds` can tag them. Repeating it changes nothing. */
export async function registerBuilds(
  transaction: Transaction,
  drafts: readonly BuildDraft[],
  owner = 'ligase',
): Promise<Registration> {
  const found = await Promise.all(drafts.map(({ nvr }) => findRegisteredBuild(transaction, nvr)));
  const at = new Date().toISOString();
  let last = await lastNumber(transaction, 'registered-builds');
  const fresh: RegisteredBuild[] = [];
  const gains = [];
  for (const [index, draft] of drafts.entries()) {
    const known = found[index];
    const [clash] = clashes(known, draft);
    if (clash) {
      throw new LigaseError(`The build ${draft.nvr} already has ${clash}, with other content`, {
        next: 'Give the new build another release.',
      });
    }
    if (!known) {
      fresh.push({ id: ++last, at, owner, ...draft });
      continue;
    }
    const names = new Set(filesOf(known).map(({ file }) => file));
    const isNew = ({ file }: { file: string }) => !names.has(file);
    const gain = { ...draft, rpms: draft.rpms.filter(isNew), artifacts: draft.artifacts?.filter(isNew) };
    if (filesOf(gain).length > 0) gains.push({ known, gain });
  }
  await Promise.all(fresh.map((build) => transaction.put(registeredBuilds, buildKey(build.nvr), build)));
  if (fresh.length > 0) await transaction.put(counters, ['registered-builds'], { last });
  if (gains.length > 0) await extendBuilds(transaction, gains);
  return { added: fresh.map(({ nvr }) => nvr), extended: gains.map(({ known }) => known.nvr) };
}
