import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { z } from 'zod';
import { UsageError } from '../errors.js';
import { readTextFile } from '../host/fs/files.js';
import type { Selection } from '../work/job.js';
import { YamlFile } from './document.js';
import { projectIndex } from './project-index.js';
import { configSchema, topLevel } from './schema.js';
import { forgeKeyFiles } from './secrets.js';
import type { Project } from './sections/project.js';
import { isMap, relativeTo, suggestion } from './values.js';

export type { Endpoint, Project } from './sections/project.js';

export const DEFAULT_CONFIG_FILE = 'ligase.yaml';
const MAX_BYTES = 8 * 1024 * 1024;

export interface Config extends Omit<z.infer<typeof configSchema>, 'projects' | 'baseurl'> {
  /** The file's absolute path. It need not exist. */
  file: string;
  /** Without a trailing slash. */
  baseurl: string;
  /** `<baseDir>/repos`, which `baseurl` serves. */
  reposDir: string;
  projects: Project[];
}

export interface ConfigOptions {
  config?: string | undefined;
  baseDir?: string | undefined;
}

export function parseConfig(
  source: string,
  name: string,
  overrides: Pick<ConfigOptions, 'baseDir'> = {},
): Config {
  const yaml = new YamlFile(name, source);
  const file = resolve(name);
  const { data, nested } = withProjectsKey(yaml);
  const parsed = relativeTo(dirname(file), () => yaml.parse(configSchema, data, nested ? 1 : 0));
  const baseDir = resolve(overrides.baseDir ?? parsed.baseDir);
  const reposDir = join(baseDir, 'repos');
  return {
    ...parsed,
    file,
    baseDir,
    reposDir,
    baseurl: (parsed.baseurl ?? pathToFileURL(reposDir).href).replace(/\/+$/, ''),
    projects: Object.entries(parsed.projects).map(([projectName, project]) => ({
      ...project,
      name: projectName,
    })),
  };
}

/** Drops keys that only hold an anchor, and nests a Gitnetics file's top-level projects under `projects`. */
function withProjectsKey(yaml: YamlFile): { data: unknown; nested: boolean } {
  if (!isMap(yaml.data)) return { data: yaml.data, nested: false };
  const isProject = (key: string, value: unknown) =>
    key !== 'projects' && isMap(value) && 'original' in value;
  const entries = Object.entries(yaml.data);
  const nested = !('projects' in yaml.data) && entries.some(([key, value]) => isProject(key, value));
  const kept = entries.filter(([key, value]) => {
    if (nested ? isProject(key, value) && !key.startsWith('.') : key in topLevel) return true;
    return !/^(x-|\.)/.test(key) && !yaml.isAnchored(key);
  });
  return { data: nested ? { projects: Object.fromEntries(kept) } : Object.fromEntries(kept), nested };
}

/** A base directory is enough to work in, so only with neither it nor a file is there nothing to go by. */
export async function loadConfig(options: ConfigOptions = {}): Promise<Config> {
  const name = options.config ?? DEFAULT_CONFIG_FILE;
  if (options.config === undefined && !existsSync(name)) {
    if (options.baseDir !== undefined) return parseConfig('', name, options);
    throw new UsageError(`There is no ${name} in ${process.cwd()}`, {
      next: 'Write one with `ligase init UPSTREAM_URL`, or name one with --config or LIGASE_CONFIG.',
    });
  }
  return parseConfig(await readTextFile(name, MAX_BYTES), name, options);
}

/** The projects in the file's own spelling, for tools that read it as Gitnetics' `projects.yaml`. */
export async function projectsAsWritten({ file }: Config): Promise<unknown> {
  const { data } = withProjectsKey(
    new YamlFile(file, existsSync(file) ? await readTextFile(file, MAX_BYTES) : ''),
  );
  return (isMap(data) ? data['projects'] : undefined) ?? {};
}

/** The files of this configuration that untrusted code must not read. Its own URLs may hold passwords. */
export function secretFiles({ file, forges }: Config): string[] {
  return [file, ...forgeKeyFiles(forges)];
}

export function projectNamed(config: Config, name: string): Project {
  const project = projectIndex(config).byName.get(name);
  if (project) return project;
  const names = config.projects.map((candidate) => candidate.name);
  throw new UsageError(`${config.file} has no project "${name}"`, {
    next: names.length > 0 ? suggestion(name, names) : undefined,
  });
}

export function selectProjects(config: Config, { projects, watchMethods }: Selection): Project[] {
  const named = projects ? [...new Set(projects)].map((name) => projectNamed(config, name)) : config.projects;
  return named.filter((project) => watchMethods?.includes(project.original.watchMethod) ?? true);
}
