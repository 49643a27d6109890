import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { projectIndex } from '../../../config/project-index.js';
import type { Context } from '../../../context.js';
import { TransientError, UsageError } from '../../../errors.js';
import { pathSegment, writeAtomically } from '../../../host/fs/files.js';
import { withScratch } from '../../../host/fs/scratch.js';
import { listProjects } from '../lists/projects.js';
import { LOG_FILE } from '../publish/layout.js';
import { type FetchOptions, type SourceCommit, fetchDistgit, withDistgit } from '../source/clones.js';
import { buildInto } from './build.js';

interface GateRequest extends SourceCommit, FetchOptions {
  project: string;
  /** Default: a file under `<base-dir>/logs`. */
  logFile?: string | undefined;
}

interface GateResult {
  passed: boolean;
  summary: string;
  /** The part of the log that matters. Empty after a pass. */
  excerpt: string;
  logFile: string;
}

/**
 * Builds a commit of a project with the head of its distgit, and records and publishes nothing. A network
 * error says nothing of the commit, so it throws `TransientError`.
 */
export async function gateBuild(context: Context, request: GateRequest): Promise<GateResult> {
  const { baseDir } = context.config;
  const { project, commit } = request;
  const { packages, problems } = await listProjects(context, { noFetch: true });
  const definition = packages.find((candidate) => candidate.project === project);
  if (!definition) {
    const name = projectIndex(context.config).byName.get(project)?.package?.name ?? project;
    const problem = problems.find(({ subject }) => subject === name);
    throw new UsageError(problem?.message ?? `The project ${project} has no package`, {
      next: problem?.next,
    });
  }
  const logFile = request.logFile ?? join(baseDir, 'logs', pathSegment(project), `build-${commit}.log`);
  const distgit = await withDistgit(context, definition, (clone) =>
    fetchDistgit(context, clone, definition, request),
  );
  return withScratch(baseDir, async (folder) => {
    const { status, reason, excerpt } = await buildInto(
      context,
      definition,
      { source: request, distgit },
      folder,
      request,
    );
    await writeAtomically(logFile, await readFile(join(folder, LOG_FILE)));
    if (status === 'retry') throw new TransientError(`Cannot build ${definition.name}: ${reason}`);
    const passed = status === 'succeeded';
    const summary = passed ? `${definition.name} builds` : `${definition.name} does not build: ${reason}`;
    return { passed, summary, excerpt, logFile };
  });
}
