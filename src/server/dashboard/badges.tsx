import { count, printable, truncate } from '../../host/text.js';
import { allBuilds } from '../../modules/lookup.js';
import { type Mark, type Tone, dateOf } from '../../trace/marks.js';
import { latestModules, readConcerns } from './concerns.js';
import {
  MODULE_MARKS,
  ageOf,
  branchMark,
  byUrgency,
  lagOf,
  packageMark,
  readConsistent,
  tagMark,
} from './marks.js';
import { type PageRequest, markupOf } from './page.js';
import { readPackages, readProjects, readTags } from './reader.js';

const COLOURS: Record<Tone, string> = { good: '#237a45', bad: '#bf3327', wait: '#93620a', idle: '#666f7b' };

/** Undefined for a thing that does not exist. */
async function markOf(request: PageRequest): Promise<Mark | undefined> {
  const {
    context,
    view,
    live,
    names: [kind, name, ...rest],
  } = request;
  const part = rest.join('/');
  switch (kind) {
    case 'status': {
      const amount = (await readConcerns(request)).length;
      return amount === 0 ? ['good', 'all is well'] : ['bad', count(amount, 'problem')];
    }
    case 'consistent': {
      const { tone, time } = await readConsistent(view);
      return [tone, time === undefined ? 'none yet' : live ? ageOf(time) : dateOf(time)];
    }
    case 'branches': {
      const project = (await readProjects(request)).find((one) => one.project.name === name);
      const status = project?.branches.find(({ branch }) => branch === part);
      if (!status) return undefined;
      const [tone, word] = branchMark(status);
      return [tone, status.fault || status.standing?.stop ? word : lagOf(status) || word];
    }
    case 'packages':
      return (await readPackages(request)).filter((one) => one.name === name).map(packageMark)[0];
    case 'tags':
      return (await readTags(request)).filter((tag) => tag.name === name).map(tagMark)[0];
    case 'modules': {
      const builds = latestModules(await allBuilds(context.store, view)).filter(
        (one) => one.name === name && one.stream === part,
      );
      return byUrgency(
        builds.map(({ state }) => MODULE_MARKS[state]),
        (mark) => mark,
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

function draw(label: string, [tone, word]: Mark): string {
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
  const mark = await markOf(request);
  const subject =
    name === undefined ? kind : [name, rest.join('/')].filter(Boolean).join(kind === 'modules' ? ':' : ' ');
  // XML has no way to write these two, or control characters.
  const label = truncate(printable(subject).replace(/[\uFFFE\uFFFF]/g, ''), 60);
  return { svg: draw(label, mark ?? ['idle', 'unknown']), known: mark !== undefined };
}
