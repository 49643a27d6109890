// How a state, a time, a commit, a command and a log are written.
import { withoutPaths } from '../../../cli/advice.js';
import { shortId } from '../../../git/repository.js';
import { showable } from '../../../host/secrets.js';
import { type StatusLabel, type Tone, dateOf } from '../../../trace/status-labels.js';
import { ageOf } from '../status-labels.js';
import { usePageContext } from './page-context.js';

const GLYPHS: Record<Tone, string> = { good: '✓', bad: '✕', wait: '…', idle: '' };

/** Colour never speaks alone. */
export const Dot = ({ tone }: { tone: Tone }) => (
  <span class={`dot ${tone}`} aria-hidden="true">
    {GLYPHS[tone]}
  </span>
);

export const State = ({ label: [tone, word] }: { label: StatusLabel }) => (
  <span class={`state ${tone}`}>
    <Dot tone={tone} />
    {word}
  </span>
);

/** An export may be read long after it was made, so it gives the date. */
export function Time({ at }: { at: string | number | undefined }) {
  if (at === undefined) return <></>;
  const time = new Date(at);
  return (
    <time datetime={time.toISOString()} title={dateOf(at)}>
      {usePageContext().site.live ? ageOf(time.getTime()) : dateOf(at)}
    </time>
  );
}

export const Hash = ({ id }: { id: string }) => (
  <code class="hash" title={id}>
    {shortId(id)}
  </code>
);

/** Words of a log or an error, without secrets, and with paths from the base directory on. */
export function useTidy(text: string): string {
  const { config } = usePageContext();
  return withoutPaths(showable(text), config).replaceAll(`${config.baseDir}/`, '');
}

const CopyButton = ({ what }: { what: string }) => (
  <button type="button" class="copy" aria-label={`Copy ${what}`}>
    Copy
  </button>
);

export const CommandLine = ({ text }: { text: string }) => (
  <span class="copyable">
    <code>{text}</code>
    <CopyButton what={text} />
  </span>
);

export const RepoFile = ({ text, what = 'the .repo file' }: { text: string; what?: string }) => (
  <>
    <div class="copyable snippet">
      <pre tabindex={0}>{text}</pre>
      <CopyButton what={what} />
    </div>
    {text.includes('baseurl=file:') && (
      <p class="note">
        This works only on the server's own machine. For others, set <code>baseurl</code> in the
        configuration.
      </p>
    )}
  </>
);

export const Excerpt = ({ text }: { text: string }) => (
  <pre class="excerpt" tabindex={0}>
    {useTidy(text)}
  </pre>
);
