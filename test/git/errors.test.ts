import { expect, it } from 'vitest';
import { TransientError } from '../../src/errors.js';
import { gitFailure } from '../../src/git/errors.js';

it.each([
  "fatal: unable to access 'https://example.org/a/': Operation too slow. Less than 1 bytes/sec transferred the last 120 seconds",
  "fatal: unable to access 'https://example.org/a/': Send failure: Broken pipe",
  "error: cannot update ref 'refs/heads/state': couldn't write 'refs/heads/state.lock'",
  'ssh: connect to host example.org port 22: No route to host',
  "fatal: sha1 file 'objects/pack/tmp_pack_1' write error. Out of diskspace",
  "error: cannot lock ref 'refs/heads/a': Unable to create 'a.lock': No space left on device",
])('takes for a temporary error, and no lost race: %s', (stderr) => {
  const error = gitFailure('fetch', { status: 128, timedOut: false, stdout: Buffer.of(), stderr });
  expect(error.constructor).toBe(TransientError);
});
