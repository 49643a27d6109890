// A trace as people are shown it, on a page and on a terminal alike.
import { type Layout, branchesOf } from '../config/layout.js';
import { shortId } from '../git/repository.js';
import { LOG_FILE } from '../jobs/packages/publish/layout.js';
import type { PackageBuild } from '../jobs/packages/state/builds.js';
import {
  describeMergeProblem,
  describeOutcome,
  describeSettled,
} from '../jobs/recombine/reporting/describe.js';
import type { Recombination } from '../jobs/recombine/state/records.js';
import type { Landing } from '../state/landings.js';
import type { Holder } from './holders.js';
import {
  BUILD_LABELS,
  COMPONENT_LABELS,
  type StatusLabel,
  type Tone,
  VERDICT_LABELS,
  dateOf,
} from './status-labels.js';
import type { Trace } from './trace.js';

export interface Reference {
  label: string;
  url?: string | undefined;
  /** Relative to the base directory. */
  file?: string;
  /** The path of a page of the dashboard. */
  page?: string[];
}

interface Step {
  stage: 'Commit' | 'Review' | 'Tests' | 'Landing' | 'Build' | 'RPM' | 'Repo';
  tone: Tone;
  text: string;
  references?: Reference[];
}

const SETTLED_FILES = 20;

const fileReference = (file: string): Reference => ({ label: file.slice(file.lastIndexOf('/') + 1), file });

/** A test's log is named after its project, and its folder after the test. */
const testLogReference = (file: string): Reference => ({ label: file.split('/').slice(-2).join('/'), file });

function commitStep({ commit = '', subject, recombination, landing, builds, module }: Trace): Step {
  const step = { stage: 'Commit', tone: 'good' } as const;
  const via = recombination ?? landing;
  if (module) return { ...step, text: `${commit} of ${module.component.name}` };
  // A recombination's subject is that of a patch wherever the patch, and not upstream, is what is new.
  if (subject === undefined)
    return {
      ...step,
      text: `"${via?.subject ?? builds[0]?.source.subject ?? ''}", with upstream at ${commit}`,
    };
  return via
    ? { ...step, text: `${commit} "${subject}" goes with ${shortId(via.base)} "${via.subject}"` }
    : { ...step, tone: 'idle', text: `${commit} "${subject}" has no recombination yet` };
}

function reviewStep({ review, mutation }: Recombination | Landing, [tone, word]: StatusLabel): Step {
  const references = [review, mutation].flatMap((one) => (one?.url ? { label: one.url, url: one.url } : []));
  const of = mutation ? `, of mutation ${mutation.id}` : '';
  return { stage: 'Review', tone, text: `${review?.id ?? 'None yet'}${of}: ${word}`, references };
}

function openSteps(record: Recombination): Step[] {
  const { verdict, obstacle, outcomes = [] } = record;
  const [tone, word] = VERDICT_LABELS[verdict];
  const tests = outcomes.map((outcome): Step => ({
    stage: 'Tests',
    tone: outcome.passed ? 'good' : 'bad',
    text: [describeOutcome(outcome), ...outcome.failures].join('\n'),
    references: outcome.log === undefined ? [] : [testLogReference(outcome.log)],
  }));
  return [
    reviewStep(record, [tone, obstacle ? describeMergeProblem(obstacle) : word]),
    ...tests,
    { stage: 'Landing', tone: 'idle', text: 'Not landed' },
  ];
}

function landedSteps(landing: Landing, branch: string, layout: Layout | undefined): Step[] {
  const { basis, override, number, commit, patches, at, logs, settled = [] } = landing;
  const tested = override
    ? `Overridden by ${override.by}: ${override.reason}`
    : basis === 'tested'
      ? 'Passed'
      : 'Untested';
  const withPatches = layout === 'single-branch' ? '' : `, with the patches at ${shortId(patches)}`;
  const text = `No. ${number} moved ${branchesOf(layout, branch).shipped} to ${shortId(commit)}${withPatches}, on ${dateOf(at)}`;
  const files = describeSettled(settled, SETTLED_FILES).map((line) => `Settled ${line}`);
  return [
    reviewStep(landing, ['good', 'landed']),
    {
      stage: 'Tests',
      tone: basis === 'tested' ? 'good' : 'wait',
      text: tested,
      references: logs.map(testLogReference),
    },
    { stage: 'Landing', tone: 'good', text: [text, ...files].join('\n') },
  ];
}

function buildStep(build: PackageBuild, landing: Landing | undefined): Step {
  const [tone, word] = BUILD_LABELS[build.status];
  const later = landing && build.landing && build.landing.number !== landing.number;
  const facts = [
    `Build ${build.id} of ${build.package}${later ? `, from the later ${shortId(build.landing?.base ?? '')}` : ''}`,
    `with distgit ${shortId(build.distgit.commit)}`,
    `on ${dateOf(build.time * 1000)}: ${build.status === 'SUCCESS' ? word : `${word}: ${build.notes}`}`,
  ];
  return {
    stage: 'Build',
    tone,
    text: facts.join(', ') + (build.purged ? '; since purged' : ''),
    references: [
      ...(build.purged ? [] : [fileReference(`repos/${build.dir}/${LOG_FILE}`)]),
      { label: build.package, page: ['packages', build.package] },
    ],
  };
}

function moduleStep({ id, nsvc, component, log }: NonNullable<Trace['module']>): Step {
  const [tone, word] = COMPONENT_LABELS[component.state];
  const text = `${component.key}, in batch ${component.batch} of module ${nsvc}: ${word}`;
  const page = { label: `module build ${id}`, page: ['modules', String(id)] };
  return component.reusedFrom
    ? { stage: 'Build', tone, text: `${text}, reused`, references: [page] }
    : { stage: 'Build', tone, text, references: [fileReference(log), page] };
}

function repoStep(holder: Holder, nvr: string | undefined): Step {
  const step = { stage: 'Repo', tone: 'good' } as const;
  if (holder.kind === 'tag') {
    const { tag, tagged, repos } = holder;
    const references = repos.map(({ id, url }) => ({
      label: `repo ${id}`,
      url,
      page: ['tags', tag, String(id)],
    }));
    const state = !tagged ? ', in older repos only' : repos.length === 0 ? ', in no repo yet' : '';
    return {
      ...step,
      text: `Tag ${tag}${state}`,
      references: [...references, { label: tag, page: ['tags', tag] }],
    };
  }
  const references = [{ label: 'files', file: `repos/${holder.dir}/` }];
  if (holder.kind !== 'link')
    return {
      ...step,
      text: holder.kind === 'hashed' ? 'Its own hashed repo' : "The module's repo",
      references,
    };
  const later = holder.nvr === nvr ? '' : `, as the later ${holder.nvr ?? 'build'}`;
  return { ...step, text: `${holder.name}${later}`, references };
}

export function traceTitleOf({ project, branch = '', module, nvr }: Trace): string {
  return project === undefined ? (module?.nsvc ?? `${nvr ?? ''}, imported`) : `${project} ${branch}`;
}

export function stepsOf(trace: Trace): Step[] {
  const { commit, branch = '', recombination, landing, builds, module, nvr, rpms, repos } = trace;
  const steps: Step[] = commit === undefined ? [] : [commitStep(trace)];
  if (recombination) steps.push(...openSteps(recombination));
  if (landing) steps.push(...landedSteps(landing, branch, trace.layout));
  if (landing && builds.length === 0) steps.push({ stage: 'Build', tone: 'idle', text: 'No build has it' });
  if (module) steps.push(moduleStep(module));
  steps.push(...builds.map((build) => buildStep(build, landing)));
  if (nvr !== undefined)
    steps.push({ stage: 'RPM', tone: 'good', text: nvr, references: rpms.map(fileReference) });
  return [...steps, ...repos.map((holder) => repoStep(holder, nvr))];
}
