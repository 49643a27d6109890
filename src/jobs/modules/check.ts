import { LigaseError } from '../../errors.js';
import { readTextFile } from '../../host/fs/files.js';
import { MAX_MODULEMD_BYTES, readModulemds } from './modulemd/read.js';

/** Validates a file without building anything. Of several modules in it, the first is described. */
export async function checkFile(file: string) {
  try {
    const modules = readModulemds(file, await readTextFile(file, MAX_MODULEMD_BYTES));
    const { name = null, stream = null, components } = modules[0].modulemd;
    const orders = Object.entries(components.rpms).map(([key, { buildorder }]) => [key, buildorder] as const);
    const warnings = modules.flatMap((module) => module.warnings);
    return { file, valid: true, error: null, name, stream, components: Object.fromEntries(orders), warnings };
  } catch (error) {
    if (!(error instanceof LigaseError)) throw error;
    return {
      file,
      valid: false,
      error: error.message,
      name: null,
      stream: null,
      components: {},
      warnings: [],
    };
  }
}
