export type Layout = 'three-branch' | 'single-branch';

/** A followed branch of the replica, the one that people push to, and the one that ships. */
export type Branches = Record<'followed' | 'patches' | 'shipped', string>;

export function branchesOf(layout: Layout | undefined, branch: string): Branches {
  if (layout === 'single-branch') return { followed: branch, patches: branch, shipped: branch };
  return { followed: branch, patches: `${branch}-patches`, shipped: `${branch}-tag` };
}
