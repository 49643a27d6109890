import type { z } from 'zod';
import { matching, section, variableName } from '../values.js';

export const signingSchema = section(
  {
    key: matching(/^(?!-)[^\n]+$/, "a GPG key's fingerprint, id or address").describe(
      "A secret key in gpg's keyring (`~/.gnupg` or `$GNUPGHOME`), by fingerprint, id or address. It may stand alone.",
    ),
    'passphrase-env': variableName().optional().describe("The variable that holds the key's passphrase."),
  },
  { shorthand: 'key' },
).describe('Signs RPMs and `repomd.xml` in hashed repos, dist repos and module repos.');

export type SigningConfig = z.infer<typeof signingSchema>;
