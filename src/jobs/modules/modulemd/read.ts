import type { z } from 'zod';
import { isMap } from '../../../config/values.js';
import { ModuleRequestError } from '../errors.js';
import { type ModulemdProblem, checkModulemd } from './rules.js';
import { type Modulemd, formats } from './schema.js';
import { type Path, YamlSource } from './yaml.js';

export const MAX_MODULEMD_BYTES = 1024 * 1024;
const MAX_REPORTED = 10;
/** What a repository's modules.yaml holds beside its modules. */
const OTHER_DOCUMENTS: unknown[] = ['modulemd-defaults', 'modulemd-translations', 'modulemd-obsoletes'];

export interface ModulemdFile {
  modulemd: Modulemd;
  /** Keys that were ignored, each with its line. */
  warnings: string[];
  /** An error that blames a key of `data`, by its line. */
  refuse: (path: Path, message: string) => ModuleRequestError;
}

/** Removes the unknown keys from `data`, as libmodulemd passes over them, and tells which they were. */
function dropUnknownKeys(data: unknown, issues: readonly z.core.$ZodIssue[]): ModulemdProblem[] {
  return issues.flatMap((issue) => {
    if (issue.code !== 'unrecognized_keys') return [];
    const map = issue.path.reduce((value, key) => Reflect.get(value, key) as object, data as object);
    const hints = issue.message.split('\n');
    return issue.keys.map((key, at) => {
      Reflect.deleteProperty(map, key);
      return {
        path: [...issue.path, key],
        message: `is not a known key, and is ignored. ${hints[at] ?? ''}`,
      };
    });
  });
}

function readDocument(source: YamlSource, index: number): ModulemdFile {
  const describe = (problems: readonly ModulemdProblem[], ...prefix: string[]) =>
    problems
      .slice(0, MAX_REPORTED)
      .map(({ path, message }) => source.describe([index, ...prefix, ...path], message));
  const requestError = (problems: readonly ModulemdProblem[], ...prefix: string[]) =>
    new ModuleRequestError('unprocessable', describe(problems, ...prefix).join('\n'));

  const root = source.documents[index];
  const { document, version, data } = isMap(root) ? root : {};
  const schema =
    typeof document === 'string' && typeof version === 'string' && formats.get(`${document} ${version}`);
  if (!schema) {
    const message =
      'is not modulemd 1 or 2, or modulemd-packager 2 or 3. Set `document` and `version` to one.';
    throw requestError([{ path: [], message }]);
  }

  let result = schema.safeParse(data);
  // In a copy, since a map with an alias may also stand where its keys are known.
  const known: unknown = result.error && JSON.parse(JSON.stringify(data ?? null));
  const ignored = dropUnknownKeys(known, result.error?.issues ?? []);
  if (ignored.length > 0) result = schema.safeParse(known);
  const problems = result.success ? checkModulemd(result.data) : result.error.issues;
  // A misspelt key is often why another is missing.
  if (!result.success || problems.length > 0) throw requestError([...problems, ...ignored], 'data');
  return {
    modulemd: result.data,
    warnings: describe(ignored, 'data'),
    refuse: (path, message) => requestError([{ path, message }], 'data'),
  };
}

/** Every module in a file. `name` is how errors refer to the file. */
export function readModulemds(name: string, text: string): [ModulemdFile, ...ModulemdFile[]] {
  const source = new YamlSource(name, text);
  const [first, ...rest] = source.documents.flatMap((root, index) =>
    root === null || root === undefined || (isMap(root) && OTHER_DOCUMENTS.includes(root['document']))
      ? []
      : readDocument(source, index),
  );
  if (!first) throw new ModuleRequestError('unprocessable', `${name}:1: the file holds no modulemd document`);
  return [first, ...rest];
}

/** The one module that a file to build describes. */
export function readModulemd(name: string, text: string): ModulemdFile {
  if (Buffer.byteLength(text) > MAX_MODULEMD_BYTES) {
    throw new ModuleRequestError(
      'unprocessable',
      `${name} is larger than the limit of ${MAX_MODULEMD_BYTES} bytes`,
    );
  }
  const [first, second] = readModulemds(name, text);
  if (second) throw second.refuse([], 'starts a second module. A file to build holds one.');
  return first;
}
