// Carries out the steps that the state machine asks for. Each is safe to repeat after a crash.
import pLimit, { type LimitFunction } from 'p-limit';
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { ExitStatus, LigaseError, exitStatusOf } from '../../../errors.js';
import { mapLimited, settleAll } from '../../../host/concurrency.js';
import { nextNumber } from '../../../state/counters.js';
import type { Transaction } from '../../../state/transaction.js';
import { inOneLine, problemOf } from '../../../work/job.js';
import { repoPath } from '../../repos/layout.js';
import { obtainRepo } from '../../repos/obtain.js';
import { registerBuilds } from '../../repos/pool/register.js';
import { findRegisteredBuild } from '../../repos/state/builds.js';
import { REMOTES_AT_ONCE, pinComponents, placeComponents } from '../expansion/pins.js';
import { writeModulemd } from '../modulemd/write.js';
import { stamped } from '../modulemd/xmd.js';
import { findDonor, reuseHere } from '../reuse/donor.js';
import { keepCommit, withModuleClone } from '../source/clones.js';
import type { BuildEvent, ModuleStep } from '../state-machine.js';
import { getModulemd, updateDocuments } from '../state/documents.js';
import type { Component, ModuleBuild } from '../state/records.js';
import { type ComponentBuildroot, buildComponent } from './component.js';
import { MACROS } from './macros.js';
import { publishModule } from './publish.js';
import { buildTagOf, ensureTags, readBuildrootPackages, tagBatches } from './tags.js';

/** One step's hold on one build. */
export interface StepContext {
  context: Context;
  build: ModuleBuild;
  /** A transaction that ends in the event that `work` returns. It throws if the build has been canceled. */
  record: (
    what: string,
    work: (transaction: Transaction) => Promise<BuildEvent | undefined> | BuildEvent,
  ) => Promise<void>;
}

/** The reason to record for an error. What may pass by itself is thrown on, and tried again later. */
export function reasonFor({ signal, log }: Context, error: unknown): string {
  if (signal.aborted || exitStatusOf(error) === ExitStatus.transient) throw error;
  const problem = problemOf('', error);
  if (problem.detail) log.warn(problem.detail);
  return inOneLine(problem);
}

async function pin({ context, build, record }: StepContext): Promise<void> {
  const view = await context.store.view();
  const modulemd = await getModulemd(view, build.id);
  const pins = await pinComponents(context, await placeComponents(context, modulemd, build.arches));
  const donor = await findDonor(view, build);
  const verdicts = await reuseHere(context, build, pins, donor);
  const planned = pins.map((pinned, at): Omit<Component, 'id'> => {
    const { reused, reason } = verdicts[at] ?? {};
    const result = reused && {
      state: 'complete' as const,
      nvr: reused.nvr,
      reusedFrom: reused.reusedFrom ?? reused.id,
    };
    return { ...pinned, state: 'waiting', reason, ...result };
  });

  const toFetch = planned.flatMap(({ state, source }) => (state === 'waiting' && source) || []);
  await mapLimited(toFetch, REMOTES_AT_ONCE, ({ repository, commit }) =>
    withModuleClone(context, repository, (clone) => keepCommit(context, clone, { url: repository }, commit)),
  );
  if (toFetch.length > 0) {
    const alone = { batch: 1, arches: build.arches, multilib: [], buildonly: false, install: [] };
    planned.unshift({ key: MACROS, name: MACROS, state: 'waiting', ...alone });
  }

  await record('pin', async (transaction) => {
    const components: Component[] = [];
    for (const component of planned)
      components.push({ ...component, id: await nextNumber(transaction, 'component-builds') });
    const expanded = writeModulemd(stamped(modulemd, { ...build, components }));
    await updateDocuments(transaction, build.id, { expanded });
    return { type: 'pinned', components, donor: donor?.id };
  });
}

async function buildOne(
  { context, build, record }: StepContext,
  component: Component,
  buildroot: ComponentBuildroot,
): Promise<void> {
  const { key } = component;
  await record(`start ${key}`, () => ({ type: 'started', key }));
  try {
    const draft = await context.log.task(`Building ${key} for module build ${build.id}`, () =>
      buildComponent(context, build, component, buildroot),
    );
    await record(`complete ${key}`, async (transaction) => {
      // Registering would add these RPMs to that build, in every tag that holds it.
      if (await findRegisteredBuild(transaction, draft.nvr)) {
        throw new LigaseError(`The build ${draft.nvr} exists already`, {
          next: "End the spec's Release with %{?dist}.",
        });
      }
      await registerBuilds(transaction, [draft], build.owner);
      return { type: 'built', key, nvr: draft.nvr };
    });
  } catch (error) {
    const reason = reasonFor(context, error);
    await record(`fail ${key}`, () => ({ type: 'broke', key, reason }));
  }
}

const slots = new WeakMap<Config, LimitFunction>();

/** All module builds of a process share `build.workers`. */
function slotsOf(config: Config): LimitFunction {
  const limit = slots.get(config) ?? pLimit(config.build.workers);
  slots.set(config, limit);
  return limit;
}

async function buildBatch(
  stepContext: StepContext,
  tag: string,
  batch: number,
  components: readonly Component[],
): Promise<void> {
  const { context, build, record } = stepContext;
  let buildroot: ComponentBuildroot = {};
  if (batch > 1) {
    await record(`tag for batch ${batch}`, async (transaction) => {
      await tagBatches(transaction, tag, build, batch);
      return undefined;
    });
    const repo = await obtainRepo(context, { tag: buildTagOf(tag), minEvent: 'last', owner: build.owner });
    const packages = await readBuildrootPackages(context, await context.store.view(), build, batch);
    buildroot = { ...packages, repo: repoPath(context.config, repo) };
  }
  await settleAll(
    components.map((component) => slotsOf(context.config)(() => buildOne(stepContext, component, buildroot))),
  );
}

async function publish({ context, build, record }: StepContext, tag: string): Promise<void> {
  const { topdir, final } = await publishModule(context, build, tag);
  await record('done', async (transaction) => {
    await tagBatches(transaction, tag, build);
    await updateDocuments(transaction, build.id, { final });
    return { type: 'published', topdir };
  });
}

export function runModuleStep(stepContext: StepContext, step: ModuleStep): Promise<void> {
  const { context, build, record } = stepContext;
  switch (step.kind) {
    case 'pin':
      return pin(stepContext);
    case 'prepare':
      return record('make tags', async (transaction) => ({
        type: 'prepared',
        tag: await ensureTags(context, transaction, build),
      }));
    case 'batch':
      return buildBatch(stepContext, step.tag, step.batch, step.components);
    case 'publish':
      return publish(stepContext, step.tag);
    case 'release':
      return record('ready', () => ({ type: 'released' }));
    case 'fail':
      return record('fail', () => ({ type: 'failed', reason: step.reason }));
  }
}
