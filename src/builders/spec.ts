import { constants } from 'node:fs';
import { cp, readdir } from 'node:fs/promises';
import { hostname } from 'node:os';
import { basename, join } from 'node:path';
import type { Config } from '../config/config.js';
import { findTool, missingTool } from '../host/tools.js';
import { type SpecRequest, buildFailure } from './builder.js';
import type { Buildroot } from './buildroot.js';

/** The spec file of a folder. Of several, the one that is named after the package. */
export async function findSpec(folder: string, packageName?: string): Promise<string> {
  const specs = (await readdir(folder, { withFileTypes: true }))
    .flatMap((entry) => (!entry.isDirectory() && /^[^.].*\.spec$/.test(entry.name) ? entry.name : []))
    .sort();
  const spec = specs.length === 1 ? specs[0] : specs.find((name) => name === `${packageName ?? ''}.spec`);
  if (spec !== undefined) return spec;
  if (specs.length === 0) throw buildFailure('The distgit has no spec file');
  throw buildFailure(
    `The distgit has several spec files, and none is named after the package: ${specs.join(', ')}`,
  );
}

export function macrosFor(config: Config, request: Pick<SpecRequest, 'macros'>): Record<string, string> {
  const macros = Object.entries({ ...config.build.macros, ...request.macros });
  // rpm refuses an empty body, and ends one at a line break that is not escaped.
  return Object.fromEntries(
    macros.map(([name, body]) => [name, body.trim().replace(/\\?\n/g, '\\\n') || '%{nil}']),
  );
}

/** Copies a request's folder into a buildroot, and returns the spec's file name. */
export async function stageSpec(buildroot: Buildroot, { folder, spec }: SpecRequest): Promise<string> {
  if (!findTool('rpmbuild')) throw missingTool('rpmbuild');
  await cp(`${folder}/.`, join(buildroot.folder, 'SOURCES'), {
    recursive: true,
    verbatimSymlinks: true,
    mode: constants.COPYFILE_FICLONE,
    filter: (path) => basename(path) !== '.git',
  });
  return spec ?? findSpec(folder);
}

/** The options and the path with which rpmspec and rpmbuild read a staged spec. */
export function rpmArguments(buildroot: Buildroot, spec: string): string[] {
  const { context, inside, options } = buildroot;
  const macros = {
    // Specs are written for systems on which /bin/sh is bash.
    ...(findTool('bash') && { _buildshell: '/bin/bash' }),
    _buildhost: hostname(),
    ...macrosFor(context.config, options),
    _topdir: inside,
    _tmppath: inside,
    _rpmfilename: '%%{NAME}-%%{VERSION}-%%{RELEASE}.%%{ARCH}.rpm',
  };
  return [
    ...(options.arch && options.arch !== 'noarch' ? [`--target=${options.arch}`] : []),
    ...buildroot.macroFiles().map((path) => `--load=${path}`),
    ...Object.entries(macros).flatMap(([name, body]) => ['--define', `${name} ${body}`]),
    `${inside}/SOURCES/${spec}`,
  ];
}
