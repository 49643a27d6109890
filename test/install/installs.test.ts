// `npm run test:installs`: installs the package outside the checkout, as an ordinary user would, and uses it.
import { chownSync, existsSync, mkdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { removeTree } from '../../src/host/fs/files.js';
import { run, start } from '../support/command.js';
import { makeFolder, writeFiles } from '../support/folders.js';
import { lacksTools } from '../support/needs.js';

const NOBODY = 65534;
const isRoot = process.getuid() === 0;
const AS_USER = isRoot ? ['setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups'] : ['env'];

const PROGRAM = `import { type JobStatus, UsageError, loadConfig, openContext, readStatus, silentReporter } from 'ligase';
const context = openContext(await loadConfig({ config: 'ligase.yaml' }), silentReporter);
const { lines }: JobStatus = await readStatus(context);
await context.store.close();
// @ts-expect-error The types are there, and not \`any\`.
export const wrong: number = context.config.projects[0]?.name;
console.log(lines.join('\\n'), await loadConfig({ config: 'none' }).catch((error) => error instanceof UsageError));
`;

async function succeed(cwd: string, command: string[], env = {}) {
  const { status, stdout, stderr } = await run(command[0], command.slice(1), { cwd, env });
  expect(status, `${command.join(' ')}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

describe.skipIf(lacksTools('rpmbuild', 'createrepo_c'))('the package', () => {
  const home = makeFolder();
  const own = (path: string) =>
    isRoot ? succeed(home, ['chown', '-R', `${NOBODY}:${NOBODY}`, path]) : undefined;
  beforeAll(async () => {
    await succeed('.', ['npm', 'pack', '--pack-destination', home]);
    await succeed('.', [
      'git',
      'clone',
      '--quiet',
      '--bare',
      '--no-hardlinks',
      '.',
      join(home, 'ligase.git'),
    ]);
    await own(home);
  });
  afterAll(() => removeTree(home));

  describe.each(['20.18.1', '24'])('on Node.js %s', (version) => {
    const node = join(home, `node-${version}/node_modules/node-linux-${process.arch}/bin`);
    // npm's own variables would lead back to the checkout, and to the home of whoever runs the tests.
    const inherited = Object.keys(process.env).filter((name) => /^npm_/i.test(name));
    const env = {
      ...(isRoot && { HOME: home, ...Object.fromEntries(inherited.map((name) => [name, undefined])) }),
      PATH: [
        node,
        ...process.env.PATH.split(delimiter).filter((path) => !path.includes('node_modules')),
      ].join(delimiter),
    };
    const user = (cwd: string, ...command: string[]) => succeed(cwd, [...AS_USER, ...command], env);
    beforeAll(async () => {
      await user(
        home,
        'npm',
        'install',
        '--prefix',
        `node-${version}`,
        `node-linux-${process.arch}@${version}`,
      );
      expect(await user(home, 'node', '--version')).toContain(`v${version}`);
    });

    it.each(['a tarball', 'a git URL'])('works from %s', async (source) => {
      const cwd = join(home, `${version} from ${source}`);
      mkdirSync(cwd);
      if (isRoot) chownSync(cwd, NOBODY, NOBODY);
      const fromGit = source === 'a git URL';
      const tarball = (await succeed(home, ['sh', '-c', 'echo "$PWD"/*.tgz'])).trim();
      await user(
        cwd,
        'npm',
        'install',
        ...(fromGit ? ['--prefix=.', `git+file://${home}/ligase.git`] : ['--global', '--prefix=.', tarball]),
      );
      const ligase = join(cwd, fromGit ? 'node_modules/.bin/ligase' : 'bin/ligase');

      expect(await user(cwd, ligase, 'demo', '--dir', 'demo')).toContain('dnf install');
      await user(
        cwd,
        ligase,
        'init',
        'demo/upstream',
        '--name=greeter',
        '--from=HEAD~2',
        '--test=true',
        '--distgit=demo/distgit',
      );
      expect(await user(cwd, ligase, 'run')).toContain('up to date');
      expect(existsSync(join(cwd, '.ligase/repos/current/repodata/repomd.xml'))).toBe(true);

      const server = start(AS_USER[0], [...AS_USER.slice(1), ligase, 'serve', '--port=0'], { cwd, env });
      try {
        const url = await vi.waitFor(
          () => /Listening on (http:[\d/.:]+)/.exec(server.output.stderr)[1],
          60_000,
        );
        expect(await (await fetch(url)).text()).toContain('greeter');
      } finally {
        server.child.kill();
      }
      expect(await server.done).toMatchObject({ status: 0 });

      if (!fromGit) return;
      writeFiles(cwd, { 'program.mts': PROGRAM });
      const types = ['--types', 'node', '--typeRoots', join(process.cwd(), 'node_modules/@types')];
      const tsc = join(process.cwd(), 'node_modules/.bin/tsc');
      await succeed(cwd, [tsc, '--strict', '--module', 'nodenext', ...types, 'program.mts']);
      expect(await user(cwd, 'node', 'program.mjs')).toMatch(/greeter[^]* true\n$/);
    });
  });
});
