import type { Context } from '../../../context.js';
import { type Problem, problemOf } from '../../../work/job.js';
import type { Driver, ListOptions, PackageDefinition, PackageList } from './definition.js';
import { listGitrepo } from './gitrepo.js';
import { listProjects } from './projects.js';
import { listRdoinfo } from './rdoinfo.js';

const drivers: Record<string, Driver> = {
  projects: listProjects,
  rdoinfo: listRdoinfo,
  gitrepo: listGitrepo,
};

/** Every package. A project in ligase.yaml takes the place of a list's package of the same name. */
export async function listPackages(context: Context, options: ListOptions = {}): Promise<PackageList> {
  const packages = new Map<string, PackageDefinition>();
  const problems: Problem[] = [];
  for (const [name, driver] of Object.entries(drivers)) {
    try {
      const list = await driver(context, options);
      problems.push(...list.problems);
      const earlier = new Set(packages.keys());
      for (const definition of list.packages.filter((found) => !earlier.has(found.name))) {
        const twin = packages.get(definition.name);
        if (!twin) packages.set(definition.name, definition);
        else {
          problems.push({
            subject: definition.name,
            message: `Both ${twin.project} and ${definition.project} build a package of this name`,
            next: `Rename one. Until then, ${twin.project} is built.`,
          });
        }
      }
    } catch (error) {
      context.signal.throwIfAborted();
      problems.push(problemOf(name, error));
    }
  }
  return { packages: [...packages.values()], problems };
}
