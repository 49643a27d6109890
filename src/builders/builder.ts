import { LigaseError, TransientError } from '../errors.js';
import { showable } from '../host/secrets.js';
import { truncate } from '../host/text.js';
import type { Diagnosis } from '../work/job.js';

/** A dnf repository from which BuildRequires are installed. */
export interface BuildRepo {
  name: string;
  /** The folder that holds `repodata`: an absolute path, or a file, http or https URL. */
  url: string;
  /** Whether it may not exist yet, like `current` before the first build. */
  optional?: boolean | undefined;
}

export interface SpecRequest {
  /** Holds the spec file and its sources. It is only read. */
  folder: string;
  /** The spec's file name. Default: the only `*.spec` in `folder`. */
  spec?: string | undefined;
  /** On top of `build.macros`. */
  macros?: Readonly<Record<string, string>> | undefined;
  /** Of packages with one name, that in the earliest repo is used. `build.repos` come after these. */
  repos?: readonly BuildRepo[] | undefined;
  /** Packages that the repos must have, and that are installed before the spec is read. */
  install?: readonly string[] | undefined;
  /** Names of packages that are never installed. */
  exclude?: readonly string[] | undefined;
  /** Default: this machine's. */
  arch?: string | undefined;
  /** Added to a minimal environment; nothing else is inherited. */
  env?: Readonly<Record<string, string>> | undefined;
  /** Appended to. */
  logFile?: string | undefined;
  /** Default: the context's. */
  signal?: AbortSignal | undefined;
}

export interface BuildRequest extends SpecRequest {
  /** Receives the RPMs, and only once the build has succeeded. Created if need be. */
  resultDir: string;
  logFile: string;
}

export interface FailedBuild {
  /** `retry`: the cause looks like a network error, or the build was killed. */
  status: 'failed' | 'retry';
  /** One line. */
  reason: string;
  /** The part of the log that matters. */
  excerpt: string;
}

/** Paths are absolute, and inside `resultDir`. */
export type BuildResult = { status: 'succeeded'; sourceRpm: string; binaryRpms: string[] } | FailedBuild;

const MAX_REASON = 500;
const MAX_EXCERPT = 16_384;

/** Both texts quote untrusted code, and go into the state, mail and reviews. */
export function failedBuild(status: FailedBuild['status'], reason: string, excerpt = reason): FailedBuild {
  const clean = (text: string, length: number) => truncate(showable(text), length);
  return {
    status,
    reason: clean(reason.replace(/\s+/g, ' ').trim(), MAX_REASON),
    excerpt: clean(excerpt, MAX_EXCERPT),
  };
}

/** An error of the package or of its repos, as opposed to one of this machine or of the configuration. */
export class BuildFailure extends LigaseError {
  constructor(readonly result: FailedBuild) {
    super(result.reason);
  }
}

export function buildFailure(reason: string, excerpt = reason): BuildFailure {
  return new BuildFailure(failedBuild('failed', reason, excerpt));
}

/**
 * Lays an explained error, such as a failed download, at the build's door. One that names a remedy, as a full disk
 * or a missing tool does, is the operator's.
 */
export function asBuildFailure(error: unknown): unknown {
  if (!(error instanceof LigaseError) || error instanceof BuildFailure || error.next) return error;
  return new BuildFailure(failedBuild(error instanceof TransientError ? 'retry' : 'failed', error.message));
}

export interface Builder {
  /** Throws only where no package could be built: a missing tool, refused namespaces, an abort. */
  build(request: BuildRequest): Promise<BuildResult>;
  diagnose(): Promise<Diagnosis[]>;
}
