import { choice, flag, matching, path, section } from '../values.js';

export const gitSchema = section({
  lfs: choice('auto', 'required', 'off')
    .default('auto')
    .describe('Where a file in Git LFS cannot be fetched or copied, `auto` warns and `required` stops.'),
  'sign-commits': flag()
    .optional()
    .describe(
      "Signs the commits that Ligase pushes. Default: on with a key below, or else git's `commit.gpgSign`.",
    ),
  'ssh-signing-key': path()
    .optional()
    .describe("A private SSH key, or the public half of one in ssh-agent. Default: git's `user.signingKey`."),
  'openpgp-signing-key': matching(/^(?!-)[^\n]+$/, "a GPG key's fingerprint, id or address")
    .optional()
    .describe("A secret key in gpg's keyring. Default: git's `user.signingKey`."),
  committer: matching(/^[^<>\p{Cc}]+ <[^<>\s]+>$/u, 'a name and an address, as in `Bot <bot@example.org>`')
    .optional()
    .describe("The committer of signed commits. Default: git's `user.name` and `user.email`."),
})
  .refine((git) => git.sshSigningKey === undefined || git.openpgpSigningKey === undefined, {
    error: 'takes `ssh-signing-key` or `openpgp-signing-key`, not both.',
  })
  .describe('Git LFS, and the signing of commits.');
