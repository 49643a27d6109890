// A review for the fork's own branch shares that branch with everybody's changes. It is known by a key in the
// message of its first upload, which Gerrit writes along with the change and which its users cannot edit.
import { changeIdFor } from '../change-id.js';
import type { Change } from './api/client.js';

const MESSAGE = /^Uploaded patch set 1\b[^\n]*\n+Ligase review ([0-9a-f]{40})\s*$/;

/** One word, so that Gerrit's full-text search finds it. `name` is the `recomb-*` branch. */
export const reviewKeyFor = (name: string): string => changeIdFor(name).slice(1);

/** The option of a push that leaves the key. Gerrit reads an underscore as a space. */
export const reviewKeyOption = (name: string): string => `m=Ligase_review_${reviewKeyFor(name)}`;

/** Anybody can write such a message, so it counts only on the bot's own change. */
export function reviewKeyOn({ owner, messages }: Change, bot: string): string | undefined {
  return owner === bot ? MESSAGE.exec(messages[0]?.text ?? '')?.[1] : undefined;
}
