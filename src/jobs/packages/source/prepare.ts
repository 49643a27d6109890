import { isUtf8 } from 'node:buffer';
import { lstat, readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { BuildFailure, type SpecRequest, asBuildFailure, buildFailure } from '../../../builders/builder.js';
import type { BuildrootOptions } from '../../../builders/buildroot.js';
import { appendToLog } from '../../../builders/log.js';
import { type Relations, expandSpec, readBuildRequires, readRelations } from '../../../builders/query.js';
import { findSpec } from '../../../builders/spec.js';
import type { Context } from '../../../context.js';
import { TransientError, codeOf, messageOf } from '../../../errors.js';
import { GitError } from '../../../git/errors.js';
import { readCommit } from '../../../git/objects/commits.js';
import { parseTree } from '../../../git/objects/reader.js';
import type { Repository } from '../../../git/repository.js';
import { removeTree, writeAtomically } from '../../../host/fs/files.js';
import { withScratch } from '../../../host/fs/scratch.js';
import { decodeText } from '../../../host/text.js';
import {
  MAX_SPEC_BYTES,
  type SpecChanges,
  markSetup,
  rewriteSpec,
  setupFolder,
  tagOf,
} from '../../../rpm/spec.js';
import type { PackageDefinition } from '../lists/definition.js';
import { type DistgitTree, exportDistgit } from './distgit.js';
import { downloadSources } from './downloads.js';
import type { SourceKind, SourceTree } from './kind.js';
import { gemSource, pythonSource } from './native.js';
import { gitSource, puppetSource, readSourceText } from './plain.js';
import { preprocess } from './preprocess.js';
import { type VersionRelease, numberBuild } from './release.js';
import { fetchSourceTree } from './tree.js';

export type { DistgitTree };

/** Give it the same `repos`, `macros`, `env` and `logFile` as the build that follows. */
export interface PrepareRequest extends BuildrootOptions {
  definition: PackageDefinition;
  source: {
    /** Holds the commit, and upstream's tags as `refs/tags/*`. */
    repository: Repository;
    commit: string;
    /** A landing's `base`. Its patches then do not count as commits that follow a tag. */
    base?: string | undefined;
  };
  distgit: DistgitTree;
  /** When the build started. */
  time: Date;
  /** The package's last build, which this one has to upgrade. Its release may end in a dist tag. */
  previous?: VersionRelease | undefined;
  /** Receives the spec and its sources. It should be empty, or not exist. */
  folder: string;
}

/** `release` has no dist tag. */
interface PreparedSource extends VersionRelease {
  upstreamVersion: string;
  /** The spec's file name. */
  spec: string;
  warnings: string[];
}

const FOLDER_NAME = /^(?!\.\.?$)\P{Cc}{1,255}$/u;
/** What names and links in a tree can cause, unlike an error of this machine. */
const TREE_ERRORS = new Set<string | undefined>(['ENAMETOOLONG', 'ELOOP', 'EISDIR', 'ENOTDIR']);
const KINDS = { python: pythonSource, puppet: puppetSource, gem: gemSource, git: gitSource };
const PLACEHOLDERS: SpecChanges = {
  version: '0.0.1',
  release: '0',
  upstreamVersion: '0.0.1',
  source: 'source.tar.gz',
  keepChangelog: false,
};

async function detectKind(source: SourceTree): Promise<SourceKind> {
  const { files, definition } = source;
  if (definition.sourceType) return KINDS[definition.sourceType];
  // Some Puppet modules carry a setup.py too.
  if (files.includes('metadata.json') || files.includes('Modulefile')) return puppetSource;
  // A pyproject.toml may hold nothing but a linter's settings.
  const pyproject = (await readSourceText(source, 'pyproject.toml')) ?? '';
  if (files.includes('setup.py') || /^[ \t]*\[(build-system|project)\]/m.test(pyproject)) return pythonSource;
  return files.some((file) => file.endsWith('.gemspec')) ? gemSource : gitSource;
}

/** A spec that can be written and read again with other values. */
async function openSpec(context: Context, folder: string, packageName: string, options: BuildrootOptions) {
  const name = await findSpec(folder, packageName);
  const stats = await lstat(join(folder, name));
  // Pre-processing may have copied a link from the source, which could lead to any of the host's files.
  if (!stats.isFile()) throw buildFailure(`${name} is not a plain file`);
  if (stats.size > MAX_SPEC_BYTES) throw buildFailure(`${name} is over the limit of ${MAX_SPEC_BYTES} bytes`);
  const bytes = await readFile(join(folder, name));
  // rpm accepts only UTF-8. Old specs have Latin-1 in their authors' names.
  const text = decodeText(isUtf8(bytes) || bytes.includes(0) ? bytes : Buffer.from(bytes.toString('latin1')));
  const write = (changes: SpecChanges) => writeAtomically(join(folder, name), rewriteSpec(text, changes));
  async function query<T>(
    read: (context: Context, request: SpecRequest) => Promise<T>,
    changes = PLACEHOLDERS,
  ) {
    await writeAtomically(join(folder, name), markSetup(rewriteSpec(text, changes)));
    return read(context, { ...options, folder, spec: name, logFile: undefined });
  }
  return { name, write, query };
}

/** A spec that cannot be read yet is left for the build to explain. */
function unlessRefused(error: unknown): undefined {
  if (!(error instanceof BuildFailure) || error.result.status === 'retry') throw error;
  return undefined;
}

/** As an error, a tree that cannot be written out would be tried for ever, and hold up the commits after it. */
function blameTree(error: unknown, signal: AbortSignal): never {
  signal.throwIfAborted();
  if (TREE_ERRORS.has(codeOf(error))) throw buildFailure(messageOf(error));
  throw error instanceof GitError || error instanceof TransientError ? asBuildFailure(error) : error;
}

/** Writes the folder that a builder takes. Throws `BuildFailure` where the package is at fault. */
export function prepareSource(context: Context, request: PrepareRequest): Promise<PreparedSource> {
  const { definition, source: tree, distgit, time, previous, folder: target, ...options } = request;
  const folder = resolve(target);
  return withScratch(context.config.baseDir, async (scratch) => {
    const { repository } = tree;
    const commit = await readCommit(repository, tree.commit);
    const top = await repository.objects.read(commit.tree);
    const logFile = options.logFile ?? join(scratch, 'log');
    const warnings: string[] = [];
    const signal = options.signal ?? context.signal;
    const warn = (message: string) => void warnings.push(message);
    const source: SourceTree = {
      context,
      definition,
      repository,
      commit: commit.id,
      tree: await fetchSourceTree(context, { definition, repository, commit: commit.id, warn }, signal),
      upstreamCommit: tree.base ?? commit.id,
      time: commit.time,
      files: top ? [...parseTree(top).keys()] : [],
      buildroot: { ...options, logFile, signal },
      buildRequires: async () => (await spec.query(readBuildRequires).catch(unlessRefused)) ?? [],
      warn,
    };
    await exportDistgit(context, { distgit, definition, folder, scratch }, options);
    await preprocess(source, folder, scratch, logFile);
    const spec = await openSpec(context, folder, definition.name, options);

    const withRelease = await detectKind(source);
    return withRelease(source, async (made) => {
      const { upstream: upstreamVersion } = made.version;
      const numbered = numberBuild(
        { version: made.version.version, commit: commit.id, time },
        previous,
        context.config.build,
      );
      const { version, release } = numbered;
      const stem = `${made.name}-${upstreamVersion}`;
      const { keepChangelog } = context.config.build;
      const changes = {
        version,
        release,
        upstreamVersion,
        source: `${stem}-${release}${made.extension}`,
        keepChangelog,
      };
      const expanded = (await spec.query(expandSpec, changes).catch(unlessRefused)) ?? '';
      const expected = setupFolder(expanded, `${tagOf(expanded, 'Name') ?? ''}-${version}`)?.split('/')[0];
      await spec.write(changes);
      await removeTree(join(folder, changes.source));
      await made.write(
        join(folder, changes.source),
        expected && FOLDER_NAME.test(expected) ? expected : stem,
      );
      await downloadSources(source, expanded, folder);
      warnings.push(...numbered.warnings);
      for (const warning of warnings) await appendToLog(logFile, `[ligase] warning: ${warning}`);
      return { version, release, upstreamVersion, spec: spec.name, warnings };
    });
  }).catch((error: unknown) => blameTree(error, options.signal ?? context.signal));
}

/** Reads a package's spec without its source, to learn what it needs and provides. Hooks do not run. */
export function queryDistgit(
  context: Context,
  definition: PackageDefinition,
  distgit: DistgitTree,
  options: BuildrootOptions = {},
): Promise<Relations> {
  return withScratch(context.config.baseDir, async (scratch) => {
    const folder = join(scratch, 'spec');
    await exportDistgit(context, { distgit, definition, folder, scratch }, options);
    return (await openSpec(context, folder, definition.name, options)).query(readRelations);
  });
}
