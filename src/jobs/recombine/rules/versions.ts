// A line merge for files that list versions, such as go.mod. Nothing here does I/O.
import { compareVersions } from '../../../rpm/version.js';
import { mergeLines } from './lines.js';

const VERSION = /(?<=^|[\s"'=:@^~<>]|\bgo)(?:v\d+(?:\.\d+)*|\d+(?:\.\d+)+)(?:[-+][\w.+-]+)?(?![\w./])/g;

interface Entry {
  line: string;
  version: string;
}

/** What a line with exactly one version is about: all of it but that version, a comment and a comma. */
function readLine(line: string): (Entry & { key: string }) | undefined {
  const text = line.replace(/\s(\/\/|#).*/s, '');
  const [version, ...others] = text.match(VERSION) ?? [];
  if (version === undefined || others.length > 0) return undefined;
  return {
    line,
    version,
    key: text
      .replace(VERSION, '\0')
      .replace(/[\s,]+/g, ' ')
      .trim(),
  };
}

/** By key. A key that stands twice names no one thing. */
function entriesOf(lines: readonly string[]): Map<string, Entry | undefined> {
  const entries = new Map<string, Entry | undefined>();
  for (const entry of lines.map(readLine))
    if (entry) entries.set(entry.key, entries.has(entry.key) ? undefined : entry);
  return entries;
}

// In RPM's order, a tilde marks a pre-release as a hyphen does here.
const isNewer = (a: Entry, b: Entry) =>
  compareVersions(a.version.replace('-', '~'), b.version.replace('-', '~')) > 0;

const linesOf = (content: Buffer) => content.toString('latin1').split(/(?<=\n)/);
const join = (lines: readonly string[]) => Buffer.from(lines.join(''), 'latin1');

/**
 * Like `mergeLines`, but where both sides raised or added the version of one thing, the higher one wins, and where
 * one side removed the line, it stays removed. A version that a side lowered is a pin, and conflicts as any line does.
 */
export function mergeVersions(base: Buffer, ours: Buffer, theirs: Buffer): Buffer | undefined {
  const [old, own, other] = [entriesOf(linesOf(base)), entriesOf(linesOf(ours)), entriesOf(linesOf(theirs))];
  const winners = new Map<string, Entry>();
  for (const key of new Set([...own.keys(), ...other.keys()])) {
    if ([old, own, other].some((entries) => entries.has(key) && !entries.get(key))) continue;
    const [before, mine, upstream] = [old.get(key), own.get(key), other.get(key)];
    const sides = [mine, upstream].filter((entry) => entry !== undefined);
    if (before ? sides.some((entry) => isNewer(before, entry)) : sides.length < 2) continue;
    const winner = mine && (!upstream || isNewer(mine, upstream)) ? mine : upstream;
    if (winner && winner.line !== before?.line) winners.set(key, winner);
  }

  // The merge is made without these changes, and they are put into its result.
  const replace = (content: Buffer, by: (key: string) => string) =>
    join(
      linesOf(content).map((line) => {
        const key = readLine(line)?.key;
        return key !== undefined && winners.has(key) ? by(key) : line;
      }),
    );
  const merged = mergeLines(
    base,
    replace(ours, (key) => old.get(key)?.line ?? ''),
    replace(theirs, (key) => (old.get(key) ?? other.get(key))?.line ?? ''),
  );
  return (
    merged &&
    replace(merged, (key) => {
      const [before, mine, upstream] = [old.get(key), own.get(key), other.get(key)];
      // A side may have changed the line's comment or its comma too.
      const shape =
        [upstream, mine].find(
          (entry) =>
            entry && entry.line.replace(entry.version, '') !== before?.line.replace(before.version, ''),
        ) ??
        upstream ??
        mine;
      return shape?.line.replace(shape.version, winners.get(key)?.version ?? shape.version) ?? '';
    })
  );
}
