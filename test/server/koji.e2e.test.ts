import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { KOJI } from '../../scripts/needs/repos.js';
import { run, serve } from '../support/command.js';
import { Dnf } from '../support/dnf.js';
import { makeFolder, writeFiles } from '../support/folders.js';
import { ligaseHere } from '../support/in-process.js';
import { lacks, lacksTools, pythonTool } from '../support/needs.js';
import { buildRpms } from '../support/rpms.js';

const client = pythonTool(KOJI, 'koji');

// The tests follow one another, as a session at a terminal does.
describe.skipIf(lacks('koji', client) || lacksTools('rpmbuild', 'createrepo_c', 'dnf'))(
  "Koji's own client",
  () => {
    const folder = makeFolder();
    const login = '--authtype password --user packager --password s3cret<&>';
    const env = {
      HOME: folder,
      PACKAGER_PASSWORD: 's3cret<&>',
      NO_PROXY: '127.0.0.1',
      no_proxy: '127.0.0.1',
    };
    let server;

    const cli = async (...args) => expect((await ligaseHere(args, { cwd: folder })).status).toBe(0);
    const attempt = (line, ...more) =>
      run(client, ['-c', join(folder, 'koji.conf'), ...line.split(' '), ...more], { env });
    async function koji(line, ...more) {
      const { status, stdout, stderr } = await attempt(line, ...more);
      expect(status, stderr).toBe(0);
      return stdout;
    }
    const call = async (...args) => JSON.parse(await koji('--noauth call --json --bare-strings', ...args));

    beforeAll(async () => {
      writeFiles(folder, {
        'ligase.yaml': 'server: { users: { packager: { password-env: PACKAGER_PASSWORD } } }',
      });
      await cli('tag', 'create', 'base', '--arches', 'x86_64');
      await cli('tag', 'create', 'f40-build', '--parent', 'base');
      await cli(
        'import',
        '--tag',
        'base',
        ...buildRpms(folder, { name: 'c++lib', version: '1~rc^2', epoch: 2 }),
      );
      await cli(
        'import',
        '--tag',
        'f40-build',
        ...buildRpms(folder, { name: 'app', preamble: ['Requires: c++lib'] }),
      );
      server = await serve([], { cwd: folder, env });
      const urls = `server = ${server.url}/kojihub\nweburl = ${server.url}\ntopurl = ${server.url}`;
      writeFiles(folder, { 'koji.conf': `[koji]\n${urls}\npoll_interval = 1\n` });
    });
    afterAll(async () => {
      await server?.stop();
      rmSync(folder, { recursive: true });
    });

    it('raises the exception that a fault stands for', async () => {
      expect((await attempt(`${login}x request-repo f40-build`)).stderr).toContain('AuthError');
    });

    it('requests a repo, which dnf installs from over HTTP', async () => {
      expect(await koji(`${login} request-repo f40-build --current --wait`)).toContain('Got repo 1');
      const dnf = new Dnf(join(folder, 'dnf'), `${server.url}/repos/f40-build/latest/x86_64`);
      await dnf.install('app');
      expect(dnf.read('/usr/share/c++lib/version')).toBe('1~rc^2-1\n');
    });

    it('waits for the repo that holds a new build, not the one before', async () => {
      await cli('import', '--tag', 'base', ...buildRpms(folder, { name: 'c++lib', version: '0.9' }));
      const watching = koji('wait-repo f40-build --no-request');
      expect(await koji(`${login} wait-repo f40-build --request --build c++lib-0.9-1`)).toContain(
        'Got repo 2',
      );
      expect(await watching).toContain('Got repo 2');
    });

    it('reads repos', async () => {
      const seconds = expect.closeTo(Date.now() / 1000, -4);
      const first = {
        id: 1,
        tag_id: 2,
        tag_name: 'f40-build',
        state: 1,
        dist: false,
        task_id: 1,
        create_event: 4,
        begin_event: 4,
        end_event: 5,
        create_ts: seconds,
        end_ts: seconds,
        creation_ts: seconds,
        opts: { debuginfo: false, separate_src: false, src: false },
      };
      expect(await koji('repoinfo 2 9')).toContain(`URL: ${server.url}/repos/f40-build/2`);
      const calls = [
        ['repoInfo', '1'],
        ['getRepo', 'f40-build'],
        ['repo.get', 2, { at_event: 4, __starstar: true }],
        ['repo.checkRequest', 1],
        [
          'repo.query',
          [
            ['tag_id', 2],
            ['end_event', 'IS NOT', null],
            ['opts', '@>', '{"src": false}'],
          ],
          ['id'],
        ],
        ['repo.query', [], ['id'], { order: '-id', limit: 1 }],
        ['repo.query', [['nonsense', 1]]],
        ['repoInfo', 2 ** 40],
        ['constructor'],
        ['getTag', 'absent', true],
        ['listTagged', 'f40-build'],
        ['getLatestBuilds', 'f40-build', null, 'c++lib'],
      ].map(([methodName, ...params]) => ({ methodName, params }));
      expect(await call('system.multicall', JSON.stringify(calls))).toMatchObject([
        [first],
        [{ id: 2, end_event: null }],
        [{ id: 1 }],
        [
          {
            repo: { id: 1 },
            request: { active: false, owner_name: 'packager', task_state: 2, priority: 20 },
          },
        ],
        [[{ id: 1 }]],
        [[{ id: 2 }]],
        { faultCode: 1019 },
        [null],
        { faultCode: 1000, faultString: 'Invalid method: constructor' },
        { faultCode: 1000 },
        [[{ nvr: 'app-1.0-1', tag_name: 'f40-build' }]],
        [[{ nvr: 'c++lib-0.9-1', tag_name: 'base' }]],
      ]);
    });

    it('lists what is tagged', async () => {
      const words = async (line) =>
        (await koji(`--quiet ${line}`))
          .trim()
          .split('\n')
          .map((row) => row.split(/\s+/).slice(0, 2).join(' '));
      const [inherited, past, rpms, tree] = await Promise.all(
        [
          'list-tagged f40-build --inherit',
          'list-tagged f40-build c++lib --inherit --latest --repo 1',
          'latest-build f40-build --all --arch noarch',
          'list-tag-inheritance f40-build',
        ].map(words),
      );
      expect(inherited).toEqual(['app-1.0-1 f40-build', 'c++lib-0.9-1 base', 'c++lib-1~rc^2-1 base']);
      expect(past).toEqual(['c++lib-1~rc^2-1 base']);
      expect(rpms).toEqual(['app-1.0-1.noarch', 'c++lib-0.9-1.noarch']);
      expect(tree.join()).toMatch(/f40-build \(2\).*base/);
    });
  },
);
