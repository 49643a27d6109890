// What the main job needs, and what its tests need besides.
export const demo = [
  { command: 'git', apt: 'git', dnf: 'git-core' },
  { command: 'rpmbuild', apt: 'rpm', dnf: 'rpm-build' },
  { command: 'createrepo_c', apt: 'createrepo-c', dnf: 'createrepo_c' },
  { command: 'bwrap', apt: 'bubblewrap', dnf: 'bubblewrap' },
];

export const test = [
  { command: 'dnf', apt: 'dnf', dnf: 'dnf' },
  { command: 'git-lfs', apt: 'git-lfs', dnf: 'git-lfs' },
  { command: 'ssh-keygen', apt: 'openssh-client', dnf: 'openssh' },
];
