import type { TestRepo } from './git.js';

export type Person = 'maintainer' | 'stranger';

/** One new, empty replica on a forge, and what people can do there. */
export interface ReplicaFixture {
  /** The `forges` of the configuration. Its secrets are already in `process.env`. */
  forges: object;
  /** A project's `replica`, without `tests`. */
  replica: object;
  /** The bare repository on disk, for looking only. */
  repo: TestRepo;
  /** A URL through which a maintainer fetches, pushes, force-pushes and deletes branches. */
  url: string;
  /**
   * Proposes the commit at `work`'s HEAD to `branch`, such as `main-patches`; with a topic used before, as a
   * new revision of that proposal. It may amend HEAD to add a Change-Id. Returns the proposal's id.
   */
  propose(work: TestRepo, branch: string, topic: string, by?: Person): Promise<string>;
  /** Abandons or closes a proposal or a review. */
  abandon(id: string): Promise<void>;
  state(id: string): Promise<'open' | 'merged' | 'abandoned'>;
  /** A maintainer's veto on a review or a proposal, which `withdrawVeto` ends. */
  veto(id: string): Promise<void>;
  withdrawVeto(id: string): Promise<void>;
  /** The branch that a review is onto. Absent on plain git, where a review is onto none. */
  destination?(id: string): Promise<string>;
  /** Absent on plain git, where everybody who can push is a maintainer and there are no comments. */
  people?: {
    /** Approves the current revision, as far as that person may. */
    approve(id: string, by: Person): Promise<void>;
    /** A maintainer presses Merge or Submit. */
    merge(id: string): Promise<void>;
    /** Objects to it, as far as a stranger may. */
    object(id: string): Promise<void>;
    comment(id: string, by: Person, text: string): Promise<void>;
    /** All that the bot wrote there: description, comments, checks and statuses. */
    botText(id: string): Promise<string>;
  };
}

/** Makes a replica. `folder` is the running test's own. */
export type ForgeFixture = (folder: string) => Promise<ReplicaFixture>;

/** Options for a shared scenario that reaches Gerrit by SSH, in place of REST. Other forges ignore them. */
export const overSsh = { meta: { gerritTransport: 'ssh' } };
