// DLRN's layout. Every path here is relative to `<base-dir>/repos`.
import type { Config } from '../../../config/config.js';
import type { PackageBuild } from '../state/builds.js';

export const COMPONENTS = 'component';
/** Inside the repos folder, which may be a file system of its own, so that a rename publishes a draft. */
export const DRAFTS = '.drafts';
export const LOG_FILE = 'rpmbuild.log';
/** The part of a failed build's log that matters. */
export const NOTES_FILE = 'notes.log';
export const VERSIONS_FILE = 'versions.csv';
export const COMMIT_FILE = 'commit.yaml';

/** Finds a build's folder in a path or a URL. */
export const BUILD_DIR = /(?:component\/[^/\s]+\/)?[0-9a-f]{2}\/[0-9a-f]{2}\/[0-9a-f]{40,64}_\w+/;

const sharded = (name: string) => `${name.slice(0, 2)}/${name.slice(2, 4)}/${name}`;

export const inComponent = (component: string | undefined, path: string) =>
  component === undefined ? path : `${COMPONENTS}/${component}/${path}`;

type Located = Pick<PackageBuild, 'source' | 'distgit' | 'component'>;

export const repoHashOf = ({ source, distgit }: Located) => `${source.commit}_${distgit.commit.slice(0, 8)}`;

/** Where scripts look for a build, knowing only its two hashes. */
export const hashedDirOf = (build: Located) => inComponent(build.component, sharded(repoHashOf(build)));

/** A failed build leaves the hashed folder free for a success, and only a symlink stands there meanwhile. */
export const failureDirOf = (build: Located, number: number) => `${hashedDirOf(build)}_failed${number}`;

export const hashedDirOfFailure = (dir: string) => dir.replace(/_failed\d+$/, '');

export const aggregateDirOf = (link: string, hash: string) => `${link}/${sharded(hash)}`;

export const repoFileName = (config: Config) => `${config.publish.reponame}.repo`;

/** The files of an aggregate, in the order in which their links move. */
export const aggregateFiles = (config: Config) => [
  VERSIONS_FILE,
  repoFileName(config),
  `${repoFileName(config)}.md5`,
];

export const publishedUrl = (config: Config, ...path: string[]) => [config.baseurl, ...path].join('/');
