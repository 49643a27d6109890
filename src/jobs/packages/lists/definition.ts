import type { Config, Endpoint } from '../../../config/config.js';
import { projectIndex } from '../../../config/project-index.js';
import type { PackageConfig } from '../../../config/sections/package.js';
import type { Context } from '../../../context.js';
import type { Problem } from '../../../work/job.js';

export interface Distgit {
  url: string;
  /** Branches to try, in order. Empty stands for the one that HEAD names. See `fetchFirstRef`. */
  refs: string[];
  /** The folder that holds the spec. Empty for the top. */
  path: string;
  /** Where a review of a failure goes. */
  review?: { location: string; name: string } | undefined;
}

/** A package, in the same shape whichever list it came from. */
export interface PackageDefinition {
  name: string;
  /** Its project in ligase.yaml. In rdoinfo, its `project`. */
  project: string;
  /** Set where the project has a replica: the landings on that branch of it are built, and not upstream. */
  replica?: { endpoint: Endpoint; branch: string } | undefined;
  upstream: Endpoint;
  /** Upstream's branches, tags or commits to try, in order. Empty stands for HEAD. See `fetchFirstRef`. */
  sourceRefs: string[];
  /** Only commits that carry a tag are built. */
  tagsOnly?: boolean | undefined;
  sourceType?: PackageConfig['sourceType'];
  distgit: Distgit;
  maintainers: string[];
  component?: string | undefined;
  gate: boolean;
  /** The tags to which each build is added. */
  tags: string[];
  /** The tag whose repo is the buildroot. */
  buildTag?: string | undefined;
}

/** A package's project, if that is one of ligase.yaml. */
export function configuredProject(config: Config, definition: PackageDefinition | undefined) {
  return definition && projectIndex(config).byName.get(definition.project)?.name;
}

export interface ListOptions {
  /** A local folder that is read in place of the configured rdoinfo repository. */
  infoRepo?: string | undefined;
  /** Work from the state and from what the clones already hold. */
  noFetch?: boolean | undefined;
}

export interface PackageList {
  packages: PackageDefinition[];
  /** Lists and entries that could not be read. While there are any, `packages` may be incomplete. */
  problems: Problem[];
}

/** Gives an empty list where it is not configured. */
export type Driver = (context: Context, options: ListOptions) => Promise<PackageList>;
