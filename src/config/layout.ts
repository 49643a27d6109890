export type Layout = 'three-branch' | 'single-branch';

/** The branches of the replica that serve one followed branch. With `single-branch`, all are that branch. */
export interface Branches {
  followed: string;
  /** What people push and propose changes to. */
  patches: string;
  /** What ships. */
  shipped: string;
}

export function branchesOf(layout: Layout | undefined, branch: string): Branches {
  if (layout === 'single-branch') return { followed: branch, patches: branch, shipped: branch };
  return { followed: branch, patches: `${branch}-patches`, shipped: `${branch}-tag` };
}
