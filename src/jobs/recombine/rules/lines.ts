// A three-way merge that, unlike git's, lets the two sides change neighbouring lines. Nothing here does I/O.
import { diffArrays } from 'diff';

/** Puts `lines` in place of the base's lines from `start` up to `end`. */
interface Edit {
  start: number;
  end: number;
  lines: string[];
}

/** The time of a diff grows with the square of this. */
const MAX_CHANGED_LINES = 5000;

// Latin-1 keeps every byte as it is, whatever the file's encoding.
const linesOf = (content: Buffer): string[] => content.toString('latin1').match(/[^\n]*\n|[^\n]+/g) ?? [];

function editsBetween(base: string[], side: string[]): Edit[] | undefined {
  const changes = diffArrays(base, side, { maxEditLength: MAX_CHANGED_LINES });
  if (!changes) return undefined;
  const edits: Edit[] = [];
  let at = 0;
  let edit: Edit | undefined;
  for (const { added, removed, value } of changes) {
    if (added || removed) {
      if (!edit) edits.push((edit = { start: at, end: at, lines: [] }));
      if (added) edit.lines.push(...value);
      else edit.end += value.length;
    } else edit = undefined;
    if (!added) at += value.length;
  }
  // As many new lines as old ones are one change for each line, between which the other side may insert.
  return edits.flatMap(({ start, end, lines }) =>
    lines.length === end - start
      ? lines.map((line, index) => ({ start: start + index, end: start + index + 1, lines: [line] }))
      : { start, end, lines },
  );
}

const isInsertion = ({ start, end }: Edit) => start === end;
const holds = (edit: Edit, other: Edit) => `\n${edit.lines.join('')}`.includes(`\n${other.lines.join('')}`);

/** The one edit that stands for two at the same place, if there is one. */
function joined(first: Edit, second: Edit): Edit | undefined {
  if (first.start !== second.start || first.end !== second.end) return undefined;
  if (!isInsertion(first)) return first.lines.join('') === second.lines.join('') ? first : undefined;
  if (holds(first, second)) return first;
  return holds(second, first) ? second : { ...first, lines: [...first.lines, ...second.lines] };
}

/** Undefined if both sides changed one line in different ways. Of lines inserted at one place, ours come first. */
export function mergeLines(base: Buffer, ours: Buffer, theirs: Buffer): Buffer | undefined {
  if ([base, ours, theirs].some((content) => content.includes(0))) return undefined;
  const lines = linesOf(base);
  const [own, other] = [ours, theirs].map((side) => editsBetween(lines, linesOf(side)));
  if (!own || !other) return undefined;

  const edits: Edit[] = [];
  for (const edit of [...own, ...other].sort((a, b) => a.start - b.start || a.end - b.end)) {
    const last = edits.at(-1);
    const both = last && joined(last, edit);
    if (both) edits[edits.length - 1] = both;
    else if (!last || edit.start >= last.end) edits.push(edit);
    // Lines inserted among those that the other side replaced come after the new ones.
    else if (isInsertion(edit)) edits[edits.length - 1] = { ...last, lines: [...last.lines, ...edit.lines] };
    else return undefined;
  }
  const merged = edits
    .flatMap((edit, at) => [...lines.slice(edits[at - 1]?.end ?? 0, edit.start), ...edit.lines])
    .concat(lines.slice(edits.at(-1)?.end ?? 0));
  const ended = merged.map((line, at) =>
    at < merged.length - 1 && !line.endsWith('\n') ? `${line}\n` : line,
  );
  return Buffer.from(ended.join(''), 'latin1');
}
