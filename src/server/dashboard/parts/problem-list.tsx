import { truncate } from '../../../host/text.js';
import { isWebUrl } from '../address.js';
import type { LinkedProblem } from '../problems.js';
import { File, Link, Outside } from './links.js';
import { usePageContext } from './page-context.js';
import { CommandLine, Dot, Excerpt, useTidy } from './text.js';

const MAX_ADVICE = 4000;

export const textOfProblem = ({ subject, message }: LinkedProblem): string => `${subject} ${message}`;

/**
 * Advice names a command between backticks, or a command, a log or a URL after a colon at the end of a line.
 * A backtick in a quoted word, such as a branch's name, ends no command.
 */
const NAMED = /`((?:'[^']*'|\\.|[^`'\\])+|[^`]+)`|(?<=: )(ligase .+|\S+\.log|https?:\S+)$/;

function Named({ text }: { text: string }) {
  if (text.startsWith('ligase ')) return <CommandLine text={text} />;
  if (isWebUrl(text)) return <Outside url={text}>{text}</Outside>;
  return (
    <File path={text} otherwise={<code>{text}</code>}>
      {text.slice(text.lastIndexOf('/') + 1)}
    </File>
  );
}

function Advice({ text }: { text: string }) {
  const partsOf = (line: string) =>
    line
      .split(NAMED)
      .map((part: string | undefined, index) => (index % 3 === 0 || !part ? part : <Named text={part} />));
  return (
    <>
      {useTidy(truncate(text, MAX_ADVICE))
        .split('\n')
        .map((line) => (
          <p>{partsOf(line)}</p>
        ))}
    </>
  );
}

function Card({
  problem,
  open,
  tone: given,
}: {
  problem: LinkedProblem;
  open: boolean;
  tone?: 'wait' | undefined;
}) {
  const { subject, message, detail, next, transient, address } = problem;
  const tone = given ?? (transient ? 'wait' : 'bad');
  const text = useTidy(textOfProblem(problem));
  const [advice, ...more] = open ? [next] : (next?.split('\n') ?? []);
  return (
    <article
      class={`concern ${tone}`}
      data-key={truncate(text, 200)}
      data-text={usePageContext().site.live ? undefined : text.toLowerCase()}
    >
      <h3>
        <Dot tone={tone} />
        <Link to={address}>{useTidy(subject)}</Link>
        {transient && <small>may pass by itself</small>}
      </h3>
      <p class="what">{truncate(useTidy(message), 1000)}</p>
      {advice && (
        <div class="next">
          <b>Next</b>
          <div>
            <Advice text={advice} />
          </div>
        </div>
      )}
      {(Boolean(detail) || more.length > 0) && (
        <details open={open}>
          <summary>Details</summary>
          {more.length > 0 && <Advice text={more.join('\n')} />}
          {detail && <Excerpt text={detail} />}
        </details>
      )}
    </article>
  );
}

export function ProblemList({
  of,
  open = false,
  tone,
}: {
  of: readonly LinkedProblem[];
  open?: boolean;
  tone?: 'wait';
}) {
  return (
    <div class="concerns" data-key="concerns">
      {of.map((problem) => (
        <Card problem={problem} open={open} tone={tone} />
      ))}
    </div>
  );
}
