import { homedir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { type Config, secretFiles } from '../../../config/config.js';
import { UsageError } from '../../../errors.js';
import { signingKeyFiles } from '../../../git/signing/signer.js';
import { isInside } from '../../../host/fs/files.js';
import { type Confinement, checkConfinement, credentialPaths } from '../../../host/isolation/sandbox.js';

/** Toolchains that version managers keep in the home folder, such as ~/.pyenv for ~/.pyenv/shims. */
function toolchainsAtHome(): string[] {
  const home = homedir();
  const folders = (process.env['PATH'] ?? '')
    .split(delimiter)
    .filter((folder) => folder.startsWith('/') && isInside(home, folder));
  return folders
    .map((folder) => (dirname(folder) === home ? folder : dirname(folder)))
    .filter((folder) => isInside(home, folder));
}

/** What a test command may see. `undefined` leaves it only a cleared environment. */
export async function testConfinement(
  config: Config,
  testsDir: string,
  scratch: string,
): Promise<Confinement | undefined> {
  const { isolation, expose } = config.tests;
  if (isolation === 'none') return undefined;
  const problem = await checkConfinement();
  if (problem !== undefined && isolation === 'masked') return undefined;
  if (problem !== undefined) {
    throw new UsageError(`Tests cannot be isolated: ${problem}`, {
      next: 'Fix that, or set `tests.isolation: none`.',
    });
  }

  const strict = isolation === 'strict';
  const repositories = config.projects.flatMap((project) => [
    project.original.url,
    project.replica?.url,
    project.package?.distgit,
  ]);
  const local = [config.state.url, ...repositories].flatMap((url) =>
    url?.replace(/^file:\/\//, '').startsWith('/') ? url.replace(/^file:\/\//, '') : [],
  );
  const secrets = [...credentialPaths(), ...secretFiles(config), ...(await signingKeyFiles(config.baseDir))];
  return {
    hostWritable: !strict,
    network: true,
    hidden: [...secrets, ...(strict ? [homedir()] : [])],
    // A checkout borrows its objects from a clone.
    readOnly: [
      testsDir,
      ...expose,
      ...(strict
        ? [join(config.baseDir, 'clones'), ...toolchainsAtHome()]
        : [config.baseDir, config.reposDir, ...local]),
    ],
    writable: [scratch],
  };
}
