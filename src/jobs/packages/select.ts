import type { Config } from '../../config/config.js';
import { suggestion } from '../../config/values.js';
import { UsageError } from '../../errors.js';
import type { Selection } from '../../work/job.js';
import type { PackageDefinition, PackageList } from './lists/definition.js';

export interface PackageSelection extends Selection {
  packages?: string[] | undefined;
}

function checkNames(kind: string, given: readonly string[] | undefined, known: readonly string[]): void {
  const unknown = given?.find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const hint = known.length > 0 ? suggestion(unknown, known) : undefined;
  throw new UsageError(`There is no ${kind} "${unknown}"`, {
    next: hint && hint.length < 500 ? hint : undefined,
  });
}

export function selectPackages(
  config: Config,
  list: PackageList,
  selection: PackageSelection,
): PackageDefinition[] {
  const { packages, projects, branches, watchMethods } = selection;
  // A name may be missing only because its list could not be read, and that is reported.
  if (list.problems.length === 0) {
    checkNames(
      'package',
      packages,
      list.packages.map(({ name }) => name),
    );
    checkNames('project', projects, [
      ...config.projects.map(({ name }) => name),
      ...list.packages.map(({ project }) => project),
    ]);
  }
  const methods = new Map(config.projects.map(({ name, original }) => [name, original.watchMethod]));
  return list.packages.filter(({ name, project, replica, sourceRefs }) => {
    const own = [...sourceRefs, ...(replica ? [replica.branch] : [])];
    return (
      (packages?.includes(name) ?? true) &&
      (projects?.includes(project) ?? true) &&
      (watchMethods?.includes(methods.get(project) ?? 'poll') ?? true) &&
      (!branches || own.length === 0 || own.some((branch) => branches.includes(branch)))
    );
  });
}
