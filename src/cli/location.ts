// Where an invocation's configuration and base directory are.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { CarriedFlag } from './advice.js';

export const DEFAULT_INI_FILE = 'projects.ini';
/** As in config/config.ts, which is too slow to load for every command. */
const DEFAULT_YAML_FILE = 'ligase.yaml';

export interface LocationOptions {
  config?: string;
  projectsConf?: string;
  configFile?: string;
  configOverride?: string[];
  baseDir?: string;
}

/** Fills in LIGASE_CONFIG and LIGASE_BASE_DIR where no flag was given. An empty one counts as unset. */
export function withEnvironment<T extends LocationOptions>(options: T): T {
  const { LIGASE_CONFIG: file, LIGASE_BASE_DIR: baseDir } = process.env;
  const result = { ...options };
  if (file && (options.config ?? options.projectsConf ?? options.configFile) === undefined)
    result[file.endsWith('.ini') ? 'configFile' : 'config'] = file;
  if (baseDir) result.baseDir ??= baseDir;
  return result;
}

export function usesProjectsIni({
  config,
  projectsConf,
  configFile,
  configOverride,
}: LocationOptions): boolean {
  if (configFile !== undefined || configOverride !== undefined) return true;
  return (
    (config ?? projectsConf) === undefined && !existsSync(DEFAULT_YAML_FILE) && existsSync(DEFAULT_INI_FILE)
  );
}

/** The flags that lead to the same state from any folder. An invocation that needed none passes none on. */
export function carriedFlags(options: LocationOptions): CarriedFlag[] {
  const { projectsConf, config = projectsConf, configFile, configOverride = [], baseDir } = options;
  if ((config ?? configFile ?? baseDir ?? configOverride[0]) === undefined) return [];
  const flags: CarriedFlag[] = [];
  if (usesProjectsIni(options)) flags.push(['--config-file', resolve(configFile ?? DEFAULT_INI_FILE)]);
  // With only a base directory, another folder would mean another configuration, or none.
  else if (config !== undefined || existsSync(DEFAULT_YAML_FILE))
    flags.push(['--config', resolve(config ?? DEFAULT_YAML_FILE)]);
  for (const override of configOverride) flags.push(['--config-override', override]);
  if (baseDir !== undefined) flags.push(['--base-dir', resolve(baseDir)]);
  return flags;
}
