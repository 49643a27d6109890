import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { devRun } from '../../../src/jobs/packages/commands/dev.js';
import { listPackages } from '../../../src/jobs/packages/lists/list.js';
import { writeReports } from '../../../src/jobs/packages/publish/formats/reports.js';
import { requestSchema } from '../../../src/jobs/packages/request.js';
import { findDueBuilds } from '../../../src/jobs/packages/steps/find-due.js';
import { makePackage, readRepoFile } from '../../support/distribution.js';
import { TestRepo } from '../../support/git.js';
import { HOSTILE } from '../../support/hostile.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

it("keeps a commit's subject and time, and a distgit's default branch, as text", async () => {
  const folder = tempFolder();
  const { upstream, distgit, project } = makePackage(folder, 'app');
  const who = 'A <a@example.org> 99999999999999999999 +0000';
  const message = `${HOSTILE.markup} ${HOSTILE.terminal}https://me:secret@example.org\n`;
  const input = `tree ${upstream.git('rev-parse', 'HEAD^{tree}')}\nauthor ${who}\ncommitter ${who}\n\n${message}`;
  const write = ['hash-object', '-t', 'commit', '-w', '--literally', '--stdin'];
  upstream.git(
    'update-ref',
    'HEAD',
    execFileSync('git', write, { cwd: upstream.path, input }).toString().trim(),
  );
  const bare = TestRepo.bare(join(folder, 'distgit.git'));
  distgit.git('push', '--quiet', bare.path, 'main:refs/heads/--orphan');
  bare.git('symbolic-ref', 'HEAD', 'refs/heads/--orphan');
  const context = contextIn(folder, { projects: { app: { ...project, package: { distgit: bare.path } } } });

  const { packages } = await listPackages(context);
  const { due } = await findDueBuilds(context, packages);
  expect(due.map((request) => requestSchema.parse(request))).toMatchObject([
    { source: { subject: `${HOSTILE.markup} https://***@example.org` }, distgit: { branch: '--orphan' } },
  ]);
  await writeReports(context, due);
  expect(readRepoFile(context, 'queue.html')).toContain(' &lt;img src=x onerror=alert(1)&gt;&amp;amp;');
  await devRun(context, packages[0], 'true', { noFetch: true });
  expect(existsSync(join(context.config.baseDir, 'dev/app_distro/app.spec'))).toBe(true);
});
