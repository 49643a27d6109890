import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { readRpms } from '../../src/rpm/read.js';
import { Signer } from '../../src/rpm/signing.js';
import { writeSnapshot } from '../../src/rpm/snapshot.js';
import { Dnf } from '../support/dnf.js';
import { signingKey } from '../support/gpg.js';
import { lacksTools } from '../support/needs.js';
import { buildRpms } from '../support/rpms.js';
import { contextIn, tempFolder } from '../support/workspace.js';

describe.skipIf(lacksTools('rpmbuild', 'rpmsign', 'gpg', 'dnf'))('signing', () => {
  it('satisfies dnf, which refuses the RPM that was left unsigned', async () => {
    const folder = tempFolder();
    const { config } = contextIn(folder, { signing: signingKey() });
    const repo = join(folder, 'repo');
    const paths = ['signed', 'unsigned'].flatMap((name) => buildRpms(repo, { name }));
    const signer = await Signer.open(config.signing);
    await signer.signRpms(paths.slice(0, 1));
    const rpms = await readRpms(config.baseDir, paths);
    await writeSnapshot(config.baseDir, repo, { packages: rpms.map((rpm) => ({ rpm, location: rpm.file })) });
    await signer.signRepomd(repo);

    const gpgkey = `file://${repo}/repodata/repomd.xml.key`;
    const dnf = new Dnf(join(folder, 'dnf'), {
      baseurl: `file://${repo}`,
      gpgcheck: 1,
      repo_gpgcheck: 1,
      gpgkey,
    });
    const { stdout, stderr } = await dnf.try('install', 'signed', 'unsigned');
    expect(
      `${stdout}${stderr}`.match(/^(Package|Public key).*/gm)?.filter((line) => line.includes('.rpm')),
    ).toEqual(['Package unsigned-1.0-1.noarch.rpm is not signed']);
  });

  it('names a missing key and a wrong passphrase', async () => {
    const folder = tempFolder();
    const { config } = contextIn(folder, { signing: signingKey() });
    await expect(Signer.open({ key: 'other@example.org' })).rejects.toThrow(/no secret key for "other@/);
    vi.stubEnv('TEST_GPG_PASSPHRASE', 'wrong horse');
    const signer = await Signer.open(config.signing);
    await expect(signer.signRpms(buildRpms(folder, { name: 'a' }))).rejects.toThrow(/Bad passphrase/);
  });
});
