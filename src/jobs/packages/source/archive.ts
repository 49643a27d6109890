import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { fillLfsFiles, submoduleFolder } from '../../../git/full-tree.js';
import { withScratch } from '../../../host/fs/scratch.js';
import { runForOutput } from '../../../host/process.js';
import type { SourceTree } from './kind.js';

const SETTINGS = ['-c', 'tar.umask=022', '-c', 'tar.tar.gz.command=git archive gzip'];
const REPRODUCIBLE = ['--sort=name', '--format=gnu', '--owner=0', '--group=0', '--numeric-owner'];

/**
 * Writes a tarball, in which every file has the commit's time. `git archive` honours export-ignore and
 * export-subst, but knows one repository and no LFS, so a tree with more is put together on disk.
 */
export async function writeArchive(source: SourceTree, path: string, topFolder: string): Promise<void> {
  const { context, tree } = source;
  const limits = { signal: source.buildroot.signal, timeoutMs: context.config.build.timeout };
  if (tree.every((part) => part.path === '' && part.lfsFiles.length === 0)) {
    const args = ['archive', '--format=tar.gz', `--prefix=${topFolder}/`, `--output=${path}`, source.commit];
    await source.repository.git([...SETTINGS, ...args], limits);
    return;
  }
  // Without the user's TAR_OPTIONS and GZIP.
  const options = { ...limits, env: { PATH: process.env['PATH'], LC_ALL: 'C' } };
  await withScratch(context.config.baseDir, async (scratch) => {
    const [files, piece] = [join(scratch, 'files'), join(scratch, 'part.tar')];
    const top = join(files, topFolder);
    await mkdir(top, { recursive: true });
    for (const part of tree) {
      const folder = part.path === '' ? top : await submoduleFolder(top, part.path);
      // export-ignore left it out.
      if (folder === undefined) continue;
      await part.repository.git(
        [...SETTINGS, 'archive', '--format=tar', `--output=${piece}`, part.commit],
        limits,
      );
      await runForOutput('tar', ['-xpf', piece, '--no-same-owner'], { ...options, cwd: folder });
      await fillLfsFiles(part, folder);
    }
    const stamps = [`--mtime=@${source.time}`, '--mode=u+rw,go=rX,a-s'];
    const args = ['-czf', path, ...REPRODUCIBLE, ...stamps, '--no-unquote', '--', topFolder];
    await runForOutput('tar', args, { ...options, cwd: files });
  });
}
