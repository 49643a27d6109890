import type { Project } from './sections/project.js';

export interface ProjectIndex {
  byName: ReadonlyMap<string, Project>;
  /** By a project's name, the other projects that name it in `test-deps`, in the order of the file. */
  dependents: ReadonlyMap<string, readonly Project[]>;
}

const indexes = new WeakMap<readonly Project[], ProjectIndex>();

function buildIndex(projects: readonly Project[]): ProjectIndex {
  const dependents = new Map<string, Project[]>();
  for (const project of projects) {
    for (const name of Object.keys(project.testDeps)) {
      if (name === project.name) continue;
      if (!dependents.has(name)) dependents.set(name, []);
      dependents.get(name)?.push(project);
    }
  }
  return { byName: new Map(projects.map((project) => [project.name, project])), dependents };
}

/** Built once for each configuration, since most callers ask once for each of its projects. */
export function projectIndex({ projects }: { projects: readonly Project[] }): ProjectIndex {
  let index = indexes.get(projects);
  if (!index) indexes.set(projects, (index = buildIndex(projects)));
  return index;
}
