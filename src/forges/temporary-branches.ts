// The names of a recombination's two branches, as far as a forge has to know them.

/** Whether this is the `recomb-*` or `target-*` branch of some recombination. */
export const isTemporaryBranch = (name: string): boolean =>
  /^(recomb|target)-(original|patches)-.+-[0-9a-f]{40,64}$/s.test(name);

export const targetBranchOf = (name: string): string => name.replace(/^recomb-/, 'target-');
