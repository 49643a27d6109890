// A diff as the edits that it is made of, whatever their place in a file. Nothing here does I/O.
import type { FileDiff } from '../../../git/diff.js';

/** By path: `+LINE`, `-LINE`, or one of the words below. */
export type EditsByPath = Map<string, string[]>;

/** The file was changed, but its lines are not known. */
const CONTENT = 'content';

/** Braces and blank lines stand everywhere, so they tell nothing about who changed what. */
export const isSignificant = (line: string): boolean => /[\p{L}\p{N}]/u.test(line);

export function editsOf({ path, oldPath, before, after, hunks }: FileDiff): string[] {
  if (!after) return ['deleted'];
  const lines = hunks.flatMap(({ removed, added }) => [
    ...removed.map((line) => `-${line}`),
    ...added.map((line) => `+${line}`),
  ]);
  const whole =
    !before || path !== oldPath ? ['created'] : before.mode === after.mode ? [] : [`mode ${after.mode}`];
  return [...whole, ...(lines.length === 0 && before?.id !== after.id ? [CONTENT] : lines)];
}

/** A renamed file is a deleted one and a created one, of which only the lines that changed count. */
export const withOldNames = (files: readonly FileDiff[]): FileDiff[] =>
  files.flatMap((file) =>
    file.path === file.oldPath ? file : [{ ...file, path: file.oldPath, after: undefined, hunks: [] }, file],
  );

export function differenceOf(files: readonly FileDiff[]): EditsByPath {
  return new Map(
    withOldNames(files).map((file) => {
      const edits = editsOf(file);
      return [file.path, edits.some(isSignificant) ? edits.filter(isSignificant) : edits];
    }),
  );
}

const isContent = (edit: string) => edit === CONTENT || /^[+-]/.test(edit);

/** Takes those of a file's edits out of `open` that are among `edits`, and returns them. */
export function claim(open: EditsByPath, path: string, edits: readonly string[]): string[] {
  const wanted = open.get(path);
  if (!wanted) return [];
  const offered = new Map<string, number>();
  for (const edit of edits) offered.set(edit, (offered.get(edit) ?? 0) + 1);
  const unknown = offered.has(CONTENT) || (wanted.includes(CONTENT) && edits.some(isContent));
  const [taken, left]: [string[], string[]] = [[], []];
  for (const edit of wanted) {
    const amount = offered.get(edit) ?? 0;
    offered.set(edit, amount - 1);
    (amount > 0 || (unknown && isContent(edit)) ? taken : left).push(edit);
  }
  if (left.length > 0) open.set(path, left);
  else open.delete(path);
  return taken;
}

/** The part of `part`, which is a part of `before`, that `after` lacks. A file may have been renamed in between. */
export function missingFrom(after: EditsByPath, before: EditsByPath, part = before): EditsByPath {
  const open = new Map(part);
  const moved = [...after].flatMap(([path, edits]) => (before.has(path) ? [] : edits));
  const movedLines = moved.filter((edit) => edit !== CONTENT);
  for (const [path, edits] of part)
    claim(open, path, after.get(path) ?? (edits.includes(CONTENT) ? moved : movedLines));
  return open;
}

export const sizeOf = (difference: EditsByPath): number =>
  [...difference.values()].reduce((sum, edits) => sum + edits.length, 0);
