import { count, printable, truncate } from '../../host/text.js';
import { allBuilds } from '../../jobs/modules/state/lookup.js';
import { type StatusLabel, type Tone, dateOf } from '../../trace/status-labels.js';
import { type PageRequest, markupOf } from './page.js';
import { latestModules, readProblems } from './problems.js';
import { readPackages, readProjects, readTags } from './reader.js';
import {
  MODULE_LABELS,
  ageOf,
  branchLabel,
  byUrgency,
  lagOf,
  packageLabel,
  readConsistent,
  tagLabel,
} from './status-labels.js';

const COLOURS: Record<Tone, string> = { good: '#237a45', bad: '#bf3327', wait: '#93620a', idle: '#666f7b' };

/** Undefined for a thing that does not exist. */
async function readStatusLabel(request: PageRequest): Promise<StatusLabel | undefined> {
  const {
    context,
    view,
    live,
    names: [kind, name, ...rest],
  } = request;
  const part = rest.join('/');
  switch (kind) {
    case 'status': {
      const amount = (await readProblems(request)).length;
      return amount === 0 ? ['good', 'all is well'] : ['bad', count(amount, 'problem')];
    }
    case 'consistent': {
      const { tone, time } = await readConsistent(view);
      return [tone, time === undefined ? 'none yet' : live ? ageOf(time) : dateOf(time)];
    }
    case 'branches': {
      const project = (await readProjects(request)).find((one) => one.project.name === name);
      const report = project?.branches.find(({ branch }) => branch === part);
      if (!report) return undefined;
      const [tone, word] = branchLabel(report);
      return [tone, report.fault || report.standing?.stop ? word : lagOf(report) || word];
    }
    case 'packages':
      return (await readPackages(request)).filter((one) => one.name === name).map(packageLabel)[0];
    case 'tags':
      return (await readTags(request)).filter((tag) => tag.name === name).map(tagLabel)[0];
    case 'modules': {
      const builds = latestModules(await allBuilds(context.store, view)).filter(
        (one) => one.name === name && one.stream === part,
      );
      return byUrgency(
        builds.map(({ state }) => MODULE_LABELS[state]),
        (label) => label,
      )[0];
    }
    default:
      return undefined;
  }
}

/** Roughly the width in an 11-pixel sans-serif font. `textLength` then makes any font fit it. */
function widthOf(text: string): number {
  const amount = (pattern: RegExp) => text.match(pattern)?.length ?? 0;
  return Math.round(6.6 * text.length - 3 * amount(/[ fijlrt.:/-]/g) + 3 * amount(/[mwMW]|[^ -ɏ]/g));
}

function draw(label: string, [tone, word]: StatusLabel): string {
  const [left, right] = [widthOf(label) + 12, widthOf(word) + 12];
  const text = (content: string, x: number, width: number) => (
    <text x={x + 6} y={14} textLength={width - 12} lengthAdjust="spacingAndGlyphs">
      {content}
    </text>
  );
  return markupOf(
    <svg
      xmlns="http://www.w3.org/2000/svg"
      width={left + right}
      height={20}
      role="img"
      aria-label={`${label}: ${word}`}
    >
      <rect width={left + right} height={20} rx={3} fill="#444c56" />
      <rect x={left} width={right} height={20} rx={3} fill={COLOURS[tone]} />
      <rect x={left} width={4} height={20} fill={COLOURS[tone]} />
      <g fill="#fff" font-family="Verdana,DejaVu Sans,sans-serif" font-size={11}>
        {text(label, 0, left)}
        {text(word, left, right)}
      </g>
    </svg>,
  );
}

export async function badge(request: PageRequest): Promise<{ svg: string; known: boolean }> {
  const [kind = '', name, ...rest] = request.names;
  const statusLabel = await readStatusLabel(request);
  const subject =
    name === undefined ? kind : [name, rest.join('/')].filter(Boolean).join(kind === 'modules' ? ':' : ' ');
  // XML has no way to write these two, or control characters.
  const label = truncate(printable(subject).replace(/[\uFFFE\uFFFF]/g, ''), 60);
  return { svg: draw(label, statusLabel ?? ['idle', 'unknown']), known: statusLabel !== undefined };
}
