// The folder tree that Gitnetics defines for test suites: <tests-basedir>/<project>/<recombination id>/.
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { unescape } from 'node:querystring';
import { isDeepStrictEqual } from 'node:util';
import { glob } from 'tinyglobby';
import { stringify } from 'yaml';
import { z } from 'zod';
import type { Config, Project } from '../../../config/config.js';
import { YamlFile } from '../../../config/document.js';
import { integer } from '../../../config/values.js';
import { ifExists, pathSegment, readTextFile, removeTree, writeAtomically } from '../../../host/fs/files.js';
import { objectId } from '../../../state/landings.js';
import { type Recombination, type Reviewed, isReviewed } from '../state/records.js';
import type { Test } from './suite.js';

const MAX_VARS_BYTES = 1024 * 1024;

// Ties results to the exact revision, and to the recheck, that they were made for.
const stampSchema = z.object({
  recombination_id: z.string(),
  recombination_name: z.string().min(1),
  recombination_revision: objectId,
  recombination_base: objectId,
  recombination_target: objectId,
  rechecks: integer(0),
  branch: z.string(),
});
export type Stamp = z.infer<typeof stampSchema>;

export function stampOf({ name, review, base, result, rechecks, branch }: Reviewed): Stamp {
  return {
    recombination_id: review.id,
    recombination_name: name,
    recombination_revision: review.revision,
    recombination_base: base,
    recombination_target: result.target,
    rechecks,
    branch,
  };
}

/** Whether results with this stamp still count for the recombination. */
export function matchesRevision(record: Recombination | undefined, stamp: Stamp): record is Reviewed {
  return isReviewed(record) && !record.landed && isDeepStrictEqual(stampOf(record), stamp);
}

/** The stamp goes first, so that what a kill leaves of the code is never taken for the whole. */
export async function removeTestFolder(path: string): Promise<void> {
  await ifExists(rm(join(path, 'vars.yaml')));
  await removeTree(path);
}

export const defaultTestsDir = (config: Config): string => join(config.baseDir, 'tests');

/** One recombination's part of the tree. */
export class TestTree {
  readonly path: string;

  constructor(
    readonly base: string,
    readonly project: Project,
    readonly id: string,
  ) {
    this.path = join(base, project.name, pathSegment(id));
  }

  /** The recombinations that are prepared under `base`. */
  static async find(base: string, projects: readonly Project[], id?: string): Promise<TestTree[]> {
    const found = await Promise.all(
      projects.map(async (project) => {
        const files = await glob('*/vars.yaml', { cwd: join(base, project.name) });
        return files
          .sort()
          .map((file) => new TestTree(base, project, unescape(file.split('/', 1)[0] ?? '')))
          .filter((tree) => existsSync(tree.vars));
      }),
    );
    return found.flat().filter((tree) => id === undefined || tree.id === id);
  }

  get vars(): string {
    return join(this.path, 'vars.yaml');
  }

  /** The recombined tree, or a dependent project's own. */
  code(project = this.project): string {
    return project.name === this.project.name
      ? join(this.path, 'code')
      : join(this.path, 'dependents', project.name);
  }

  /** Where results are to be written, and the other name under which a suite may leave them. */
  results({ project, name }: Test): [string, string] {
    const stem = join(this.path, 'results', name, project.name);
    return [`${stem}_results.xml`, `${stem}.xml`];
  }

  log({ project, name }: Test): string {
    return join(this.path, 'results', name, `${project.name}.log`);
  }

  async readStamp(): Promise<Stamp> {
    return new YamlFile(this.vars, await readTextFile(this.vars, MAX_VARS_BYTES)).parse(stampSchema);
  }

  /** Whether it is prepared for this very revision and recheck. */
  async isFor(record: Reviewed): Promise<boolean> {
    return isDeepStrictEqual(await this.readStamp().catch(() => undefined), stampOf(record));
  }

  hasResults(test: Test): boolean {
    return this.results(test).some((path) => existsSync(path));
  }

  async writeVars(stamp: Stamp, suite: readonly Test[]): Promise<void> {
    const inTree = (path: string) => relative(this.base, path);
    const tests = [...new Set(suite.map(({ project }) => project))].map((project) => {
      const own = suite.filter((test) => test.project === project);
      const types = Object.fromEntries(own.map((test) => [test.name, inTree(this.results(test)[0])]));
      return [project.name, { types, tags: project.testDeps[this.project.name] }] as const;
    });
    const vars = {
      recombination_dir: inTree(this.code()),
      ...stamp,
      // Gitnetics documents the first spelling and writes the second.
      'target-project': this.project.name,
      target_project: this.project.name,
      tests: Object.fromEntries(tests),
    };
    // YAML 1.1, which Ansible reads, takes more words for numbers and booleans, so more get quotes.
    await writeAtomically(this.vars, stringify(vars, { version: '1.1', aliasDuplicateObjects: false }));
  }
}
