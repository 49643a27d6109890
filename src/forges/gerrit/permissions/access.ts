import { createHash } from 'node:crypto';
import type { Config } from '../../../config/config.js';
import { type Layout, branchesOf } from '../../../config/layout.js';
import type { Context } from '../../../context.js';
import { GitError } from '../../../git/errors.js';
import { fetchRefs, headRef, listHeads } from '../../../git/remote/transport.js';
import { withClone } from '../../../git/repository.js';
import { isTemporaryBranch } from '../../temporary-branches.js';
import { type Approval, type GerritClient, unlessGerritRefuses } from '../api/client.js';
import { ANYBODY, type Person, type ProjectRules, allows, labelRight, parseRules } from './rules.js';

/** How long a right that was taken away may still be believed. */
const FRESH_MS = 60_000;
const ROOT = 'All-Projects';
const MAX_ANCESTORS = 50;
/** What git says of a ref or a project that the bot may not see. */
const HIDDEN = /couldn't find remote ref|not found|does not exist|not permitted|error: 403/i;
/** Gerrit would take these for the bot itself, or for an account's number. */
const AMBIGUOUS = /^(self|me|\d+)$|[\s()]/;

/** A site may keep people from writing to these. */
const isLigasesOwn = (branch: string) => isTemporaryBranch(branch) || /^ligase-owner$|^backup-/.test(branch);

/** Oldest first. Projects share their ancestors and their people, and a pass asks what the last one did. */
const answers = new WeakMap<Config, Map<string, { until: number; value: unknown }>>();

export interface ReplicaBranches {
  layout: Layout | undefined;
  /** Undefined where the configuration names none. */
  followed: readonly string[] | undefined;
}

/** Who may do what on one project. */
export class Access {
  /** Not shared, since a question ends when the work that asked it is cancelled. */
  readonly #asking = new Map<string, Promise<unknown>>();
  readonly #context: Context;
  readonly #client: GerritClient;
  readonly #project: string;
  /** From the configuration, in place of Gerrit's rights. */
  readonly #maintainers: readonly string[] | undefined;
  readonly #branches: ReplicaBranches;

  constructor(
    context: Context,
    client: GerritClient,
    project: string,
    maintainers: readonly string[] | undefined,
    branches: ReplicaBranches,
  ) {
    this.#context = context;
    this.#client = client;
    this.#project = project;
    this.#maintainers = maintainers;
    this.#branches = branches;
  }

  /** The rules of the project and its ancestors, nearest first; undefined if the bot may not read them all. */
  async rules(): Promise<ProjectRules[] | undefined> {
    const projects: ProjectRules[] = [];
    for (let name = this.#project; projects.length < MAX_ANCESTORS;) {
      const project = await this.#remember(`rules of ${name}`, () => this.#read(name));
      if (!project) return undefined;
      projects.push(project);
      // Only the root, whatever it is called, has capabilities.
      if (name === ROOT || project.rules.some(({ permission }) => permission === 'administrateserver'))
        return projects;
      name = project.parent ?? ROOT;
    }
    return undefined;
  }

  person(name: string): Promise<Person | undefined> {
    return this.#remember(`groups of ${name}`, async () => {
      const groups = AMBIGUOUS.test(name)
        ? undefined
        : await unlessGerritRefuses(this.#client.fetchGroups(name));
      return groups && { name, groups };
    });
  }

  /** Without a branch, for every branch that takes patches. Gives undefined where there is no telling. */
  async isMaintainer(user: string, branch?: string): Promise<boolean | undefined> {
    if (this.#maintainers) return this.#maintainers.includes(user);
    const rules = await this.rules();
    if (!rules) return undefined;
    const person = await this.person(user);
    if (!person) return false;
    const branches = branch === undefined ? await this.#patchesBranches() : [branch];
    return branches.every((name) =>
      ['submit', 'push'].some((permission) => allows(rules, person, { permission, ref: headRef(name) })),
    );
  }

  /** Gerrit takes a vote only from those who have the right. Where anybody has it, only a maintainer's counts. */
  async counts({ label, value, by }: Approval, branch: string, patchesBranch?: string): Promise<boolean> {
    const rules = await this.rules();
    const open = rules
      ? allows(rules, ANYBODY, labelRight(label, value, headRef(branch)))
      : label === 'Code-Review' && Math.abs(value) === 1;
    return !open || (await this.isMaintainer(by, patchesBranch)) === true;
  }

  async #patchesBranches(): Promise<readonly string[]> {
    const { layout, followed } = this.#branches;
    const isSingle = layout === 'single-branch';
    if (isSingle && followed) return followed;
    const all = await this.#remember(`branches of ${this.#project}`, async () => [
      ...(await listHeads(this.#client.remote(this.#project), this.#context.signal)).keys(),
    ]);
    const branches = all.filter((name) => (isSingle ? !isLigasesOwn(name) : name.endsWith('-patches')));
    return branches.length > 0 ? branches : [branchesOf(layout, 'main').patches];
  }

  #read(project: string): Promise<ProjectRules | undefined> {
    return withClone(
      this.#context.config.baseDir,
      `gerrit rules of ${this.#client.remote('').url}`,
      async (clone) => {
        const ref = `refs/rules/${createHash('sha1').update(project).digest('hex')}`;
        try {
          await fetchRefs(
            clone,
            this.#client.remote(project),
            [`+refs/meta/config:${ref}`],
            this.#context.signal,
          );
        } catch (error) {
          if (!(error instanceof GitError) || !HIDDEN.test(error.message)) throw error;
          this.#context.log.debug(`The bot may not read the access rights of ${project}: ${error.message}`);
          return undefined;
        }
        const [config, groups] = await Promise.all([
          clone.readFile(ref, 'project.config'),
          clone.readFile(ref, 'groups'),
        ]);
        const listed = await clone.git(['config', '--file', '-', '--no-includes', '--list', '-z'], {
          input: config ?? '',
        });
        return parseRules(listed, groups?.toString() ?? '');
      },
    );
  }

  async #remember<T>(question: string, load: () => Promise<T>): Promise<T> {
    const { config } = this.#context;
    const known = answers.get(config) ?? new Map<string, { until: number; value: unknown }>();
    answers.set(config, known);
    for (const [old, { until }] of known) {
      if (until > Date.now()) break;
      known.delete(old);
    }
    const key = `${this.#client.remote('').url} ${question}`;
    if (known.has(key)) return known.get(key)?.value as T;

    const answer = this.#asking.get(key) ?? load().finally(() => this.#asking.delete(key));
    this.#asking.set(key, answer);
    const value = (await answer) as T;
    if (!known.has(key)) known.set(key, { until: Date.now() + FRESH_MS, value });
    return value;
  }
}
