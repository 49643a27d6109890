// What a change's messages say. SSH shows neither their tags nor their patch sets, so both are read from the text.
import { createHash } from 'node:crypto';
import type { Comment } from '../forge.js';
import type { Approval, Change, ChangeMessage } from './api/client.js';

interface Parsed extends ChangeMessage {
  patchSet: number;
  /** The words of the line that Gerrit writes, such as `Verified+1`. A commenter cannot make them up. */
  heading: string[];
  body: string;
}

function parse(message: ChangeMessage): Parsed[] {
  const match =
    /^(?:Patch Set|Uploaded patch set) (\d+)[:.]([^\n]*)(?:\n+(?:\(\d+ comments?\)\n*)?([^]*))?$/.exec(
      message.text,
    );
  if (!match) return [];
  const [, patchSet, heading = '', body = ''] = match;
  return [
    {
      ...message,
      patchSet: Number(patchSet),
      heading: heading.split(/[\s.,;:]/),
      body: body.trim(),
    },
  ];
}

export const signed = (value: number): string => (value > 0 ? `+${value}` : String(value));

/** The votes that were cast on the current patch set itself. Gerrit's dates are too coarse to tell. */
export function freshApprovals(change: Change): Approval[] {
  const messages = change.messages
    .flatMap(parse)
    .filter(({ patchSet }) => patchSet === change.current.number);
  return change.approvals.filter(({ label, value, by }) =>
    messages.some(({ author, heading }) => author === by && heading.includes(`${label}${signed(value)}`)),
  );
}

/** Whether an account has voted for the change on this label, on any patch set. */
export function hasVotedFor(change: Change, { label, by }: Pick<Approval, 'label' | 'by'>): boolean {
  return change.messages
    .flatMap(parse)
    .some(({ author, heading }) => author === by && heading.some((word) => word.startsWith(`${label}+`)));
}

/** What an account wrote, oldest first. */
export function writtenBy(change: Change, account: string): Pick<Parsed, 'patchSet' | 'body'>[] {
  return change.messages.filter(({ author }) => author === account).flatMap(parse);
}

export function commentsOn(change: Change, bot: string): Comment[] {
  const seen = new Map<string, number>();
  return change.messages
    .filter(({ author, text }) => author !== bot && text.startsWith('Patch Set '))
    .flatMap(parse)
    .filter(({ body }) => body !== '')
    .map(({ author, body, time, patchSet }) => {
      const key = [change.number, patchSet, author, time].join('\0');
      const repeat = seen.get(key) ?? 0;
      seen.set(key, repeat + 1);
      return {
        id: createHash('sha1').update(`${key}\0${repeat}`).digest('hex').slice(0, 10),
        author,
        text: body,
        revision: change.patchSets.find(({ number }) => number === patchSet)?.revision,
        at: new Date(time * 1000).toISOString(),
      };
    });
}
