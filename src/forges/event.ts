/** What a webhook or a stream said happened. It is only a hint of where to look: nothing in it is believed. */
export interface ForgeEvent {
  /** Equal for repeats of one event. */
  id: string;
  /**
   * - `push`: a branch or a tag moved.
   * - `revision`: a review or a proposal was opened, reopened or given a new revision.
   * - `vote`: one was voted on or reviewed.
   * - `comment`: one was commented on. On Gerrit a comment may carry a vote.
   * - `closed`: one was merged or abandoned.
   * - `rerun`: somebody asked for a check to run again.
   * - `run`: a workflow run ended.
   */
  kind: 'push' | 'revision' | 'vote' | 'comment' | 'closed' | 'rerun' | 'run';
  /** The repository's name on its forge. */
  repository: string;
  /** The branch that moved, or that the review is onto, if the event says. */
  branch?: string | undefined;
  /** The tag that moved, in place of a branch. */
  tag?: string | undefined;
  /** The review's or the proposal's id. */
  subject?: string | undefined;
  revision?: string | undefined;
  /** The account that caused it. */
  actor?: string | undefined;
}

/** The branch or the tag that a full ref name stands for. */
export function movedRef(ref: string): Pick<ForgeEvent, 'branch' | 'tag'> | undefined {
  if (ref.startsWith('refs/heads/')) return { branch: ref.slice('refs/heads/'.length) };
  return ref.startsWith('refs/tags/') ? { tag: ref.slice('refs/tags/'.length) } : undefined;
}
