import { copyFile, mkdir, readdir, realpath, stat } from 'node:fs/promises';
import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import { buildFailure } from '../../../builders/builder.js';
import { type BuildrootOptions, withBuildroot } from '../../../builders/buildroot.js';
import type { Context } from '../../../context.js';
import { checkOutFullTree, fetchFullTree } from '../../../git/full-tree.js';
import { remoteAt } from '../../../git/remote/remote.js';
import type { Repository } from '../../../git/repository.js';
import { ifExists, isInside } from '../../../host/fs/files.js';
import type { PackageDefinition } from '../lists/definition.js';

/** A commit of the distgit, or a work tree of it as it stands. */
export type DistgitTree = { repository: Repository; commit: string } | { folder: string };

const MAX_FILES = 10_000;

/** Copies a folder of a distgit. A link becomes what it points at, which has to be in the distgit too. */
async function copyDistgit(top: string, path: string, destination: string): Promise<void> {
  const root = await realpath(top);
  let room = MAX_FILES;
  // A work tree's .git may hold the packager's credentials.
  const isOwn = (real: string) => isInside(root, real) && !isInside(join(root, '.git'), real);
  async function copy(from: string, to: string, ancestors: string[]): Promise<void> {
    // A few links to folders can stand for any number of files.
    if (--room < 0) throw buildFailure(`The distgit has more than ${MAX_FILES} files`);
    const real = await realpath(from).catch(() => undefined);
    if (real === undefined || !isOwn(real) || ancestors.includes(real)) {
      throw buildFailure(`The distgit's ${relative(root, from)} is a link that leads to none of its files`);
    }
    if (!(await stat(real)).isDirectory()) return copyFile(real, to);
    await mkdir(to, { recursive: true });
    for (const name of await readdir(real)) {
      if (name !== '.git') await copy(join(real, name), join(to, name), [...ancestors, real]);
    }
  }
  if (!(await ifExists(stat(join(root, path))))?.isDirectory())
    throw buildFailure(`The distgit has no folder ${path}`);
  await copy(join(root, path), destination, []);
}

// These templates name the source's folder by its version, which for a snapshot is upstream's.
const RENDER = `cd spec
renderspec --spec-style fedora --output ../rendered $(test ! -f ../epoch/fedora.yaml || echo --epochs ../epoch/fedora.yaml) "./$1"
sed -i 's/-%{version}/-%{upstream_version}/g' ../rendered`;

/** Writes a package's folder of the distgit. If that has no spec but a template of one, renderspec makes the spec. */
export async function exportDistgit(
  context: Context,
  request: { distgit: DistgitTree; definition: PackageDefinition; folder: string; scratch: string },
  options: BuildrootOptions,
): Promise<void> {
  const { distgit, definition, folder, scratch } = request;
  const { path, url } = definition.distgit;
  const top = 'folder' in distgit ? distgit.folder : join(scratch, 'distgit');
  if ('commit' in distgit) {
    const { config, log } = context;
    const signal = options.signal ?? context.signal;
    const tree = await fetchFullTree(distgit.repository, distgit.commit, {
      baseDir: config.baseDir,
      remotes: () => Promise.resolve([remoteAt(url)]),
      submodules: false,
      lfs: { mode: config.git.lfs, signal, warn: (message) => log.warn(`${definition.name}: ${message}`) },
      signal,
    });
    await checkOutFullTree(tree, top, signal);
  }
  await copyDistgit(top, path, folder);
  const names = await readdir(folder);
  const template = names.find((name) => name.endsWith('.spec.j2'));
  if (template === undefined || names.some((name) => name.endsWith('.spec'))) return;
  await withBuildroot(context, options, async (buildroot) => {
    await copyDistgit(top, path, join(buildroot.folder, 'spec'));
    if (existsSync(join(top, 'epoch'))) await copyDistgit(top, 'epoch', join(buildroot.folder, 'epoch'));
    await buildroot.run({ what: `Rendering ${template}`, script: RENDER, args: [template] });
    await buildroot.take([['rendered', join(folder, template.replace(/\.j2$/, ''))]]);
  });
}
