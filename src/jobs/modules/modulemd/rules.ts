import { layersOf } from '../expansion/batches.js';
import type { Modulemd } from './schema.js';
import type { Path } from './yaml.js';

/** `path` is relative to the document's `data`. */
export interface ModulemdProblem {
  path: Path;
  message: string;
}

export const MAX_COMPONENTS = 5000;

function* contextProblems({ context, static_context, dependencies }: Modulemd): Generator<ModulemdProblem> {
  if (static_context && context !== undefined && !/^\w{1,13}$/.test(context)) {
    yield { path: ['context'], message: 'is not valid. Give at most 13 letters, digits and underscores.' };
  }
  const seen = new Set<string>();
  for (const [at, { context: fixed }] of dependencies.entries()) {
    if (fixed === undefined) continue;
    if (seen.has(fixed)) yield { path: ['configurations', at, 'context'], message: 'is used twice.' };
    seen.add(fixed);
  }
}

function* orderProblems({ components }: Modulemd): Generator<ModulemdProblem> {
  const all = (['rpms', 'modules'] as const).flatMap((kind) =>
    Object.entries(components[kind]).map(([key, { buildorder, buildafter }]) => ({
      key,
      buildorder,
      buildafter,
      path: ['components', kind, key, 'buildafter'],
    })),
  );
  if (all.length > MAX_COMPONENTS) {
    yield { path: ['components'], message: `has more than the limit of ${MAX_COMPONENTS} components.` };
    return;
  }
  const ordered = all.find(({ buildorder }) => buildorder !== 0);
  const keys = new Set(all.map(({ key }) => key));
  const placed = new Set(layersOf(all).flat());
  for (const component of all) {
    const { path, buildafter } = component;
    if (buildafter.length === 0) continue;
    const unknown = buildafter.find((key) => !keys.has(key));
    if (ordered) {
      yield {
        path,
        message: `cannot be mixed with buildorder, which ${ordered.key} has. Use one of the two.`,
      };
    } else if (unknown !== undefined) {
      yield { path, message: `names "${unknown}", which is not a component.` };
    } else if (!placed.has(component)) {
      yield { path, message: 'leads to a cycle, so there is no order to build in.' };
    }
  }
}

function* archProblems({ buildopts, components }: Modulemd): Generator<ModulemdProblem> {
  const allowed = new Set(buildopts.arches);
  if (allowed.size === 0) return;
  for (const [key, { arches }] of Object.entries(components.rpms)) {
    const arch = arches.find((candidate) => !allowed.has(candidate));
    if (arch === undefined) continue;
    yield {
      path: ['components', 'rpms', key, 'arches'],
      message: `has ${arch}, which buildopts.arches lacks.`,
    };
  }
}

/** What is wrong across the keys of a document whose values are each well formed. */
export function checkModulemd(modulemd: Modulemd): ModulemdProblem[] {
  return [...contextProblems(modulemd), ...orderProblems(modulemd), ...archProblems(modulemd)];
}
