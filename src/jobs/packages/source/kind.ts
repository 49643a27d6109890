import type { BuildrootOptions } from '../../../builders/buildroot.js';
import type { Context } from '../../../context.js';
import type { FullTree } from '../../../git/full-tree.js';
import type { Repository } from '../../../git/repository.js';
import type { PackageDefinition } from '../lists/definition.js';
import type { Version } from './version.js';

/** The tree that is built. */
export interface SourceTree {
  context: Context;
  definition: PackageDefinition;
  repository: Repository;
  commit: string;
  /** With its submodules and its files in Git LFS. */
  tree: FullTree;
  /** The commit of upstream's that `commit` is, or that it adds patches to. */
  upstreamCommit: string;
  /** The commit's time, in seconds. Every file in the archive gets it. */
  time: number;
  /** The names at the top of the tree. */
  files: string[];
  /** For running upstream's code. */
  buildroot: BuildrootOptions;
  buildRequires(): Promise<string[]>;
  warn: (message: string) => void;
}

/** What a release of a commit would be. */
export interface Release {
  version: Version;
  /** The start of the archive's name, and of its top folder's unless the spec expects another. */
  name: string;
  extension: '.tar.gz' | '.gem';
  write(path: string, topFolder: string): Promise<void>;
}

/** A kind of project. It lends a release, since making one may need a buildroot that lasts until it is written. */
export type SourceKind = <T>(source: SourceTree, use: (release: Release) => Promise<T>) => Promise<T>;
