// The footer by which Gerrit knows a change through its revisions.
import { createHash } from 'node:crypto';

export const changeIdFor = (key: string): string => `I${createHash('sha1').update(key).digest('hex')}`;

export function changeIdIn(message: string): string | undefined {
  return [...message.matchAll(/\nChange-Id: (I[0-9a-f]{40})[ \t\r]*(?=\n|$)/g)].at(-1)?.[1];
}

/** The message with this Change-Id as its last line, in place of one that stood there. */
export function withChangeId(message: string, changeId: string): string {
  const body = message.trimEnd().replace(/\nChange-Id: I[0-9a-f]{40}$/, '');
  return `${body.trimEnd()}\n\nChange-Id: ${changeId}\n`;
}
