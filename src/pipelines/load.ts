import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Config } from '../config/config.js';
import { YamlFile } from '../config/document.js';
import { isMap, suggestion } from '../config/values.js';
import { UsageError } from '../errors.js';
import { ifExists, readTextFile } from '../host/fs/files.js';
import { PIPELINE_NAME, type Pipeline, definitionSchema, isConditional } from './definition.js';

const SHIPPED = fileURLToPath(new URL('../../pipelines', import.meta.url));
const MAX_BYTES = 256 * 1024;

async function readFolder(folder: string): Promise<Map<string, YamlFile>> {
  const files = new Map<string, YamlFile>();
  for (const entry of ((await ifExists(readdir(folder))) ?? []).sort()) {
    // Editors and macOS leave hidden files beside the real ones.
    const name = /^([^.].*)\.ya?ml$/i.exec(entry)?.[1];
    if (name === undefined) continue;
    const path = join(folder, entry);
    if (!PIPELINE_NAME.test(name))
      throw new UsageError(`${path}: name a pipeline's file with up to 60 small letters, digits and dashes`);
    if (files.has(name)) throw new UsageError(`${path}: ${name} is defined twice. Keep one file.`);
    files.set(name, new YamlFile(path, await readTextFile(path, MAX_BYTES)));
  }
  return files;
}

function define(config: Config, name: string, file: YamlFile, shipped: YamlFile | undefined): Pipeline {
  const own = file.data ?? {};
  // Whoever changes what a pipeline does, or locks it, may count on one run at a time.
  const serial = isMap(own) && file !== shipped && ['steps', 'lock', 'tasks', 'if'].some((key) => key in own);
  const data =
    isMap(own) && isMap(shipped?.data)
      ? { ...shipped.data, ...(serial && { concurrent: false }), ...own }
      : own;
  const definition = file.parse(definitionSchema, data);
  const runner = definition.runner ?? (definition.tasks ? config.pipelines.runner : 'embedded');
  return {
    ...definition,
    name,
    runner,
    isShipped: shipped !== undefined,
    file: file === shipped ? undefined : file.name,
  };
}

/** Pipelines that start each other, with no condition among them, would never rest. */
function checkOrder(pipelines: readonly Pipeline[]): void {
  const names = pipelines.map(({ name }) => name);
  function visit(pipeline: Pipeline, chain: readonly string[]): void {
    const usageError = (message: string) =>
      new UsageError(`${pipeline.file ?? pipeline.name}: after: ${message}`);
    if (chain.includes(pipeline.name))
      throw usageError(
        `${[...chain, pipeline.name].join(' after ')} would never end. Give one of them an \`if\`.`,
      );
    for (const name of pipeline.after) {
      const before = pipelines.find((other) => other.name === name);
      if (!before) throw usageError(`there is no pipeline "${name}". ${suggestion(name, names)}`);
      if (!isConditional(pipeline)) visit(before, [...chain, pipeline.name]);
    }
  }
  for (const pipeline of pipelines) visit(pipeline, []);
}

/** Those that ship and the user's. In a file that is named like one that ships, each key replaces that one's. */
export async function loadPipelines(config: Config): Promise<Pipeline[]> {
  const shipped = await readFolder(SHIPPED);
  const files = new Map([...shipped, ...(await readFolder(config.pipelines.dir))]);
  const pipelines = [...files].map(([name, file]) => define(config, name, file, shipped.get(name)));
  checkOrder(pipelines);
  return pipelines.filter(({ enabled }) => enabled);
}

export function pipelineNamed(pipelines: readonly Pipeline[], name: string): Pipeline {
  const pipeline = pipelines.find((candidate) => candidate.name === name);
  if (pipeline) return pipeline;
  const names = pipelines.map((candidate) => candidate.name);
  throw new UsageError(`There is no pipeline "${name}", or it is not enabled`, {
    next: suggestion(name, names),
  });
}
