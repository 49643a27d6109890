import { showable } from './secrets.js';

/** Progress and logs. Results never go through it. */
export interface Reporter {
  debug(message: string): void;
  info(message: string): void;
  warn(message: string): void;
  /** Shows `label` for as long as `work` runs. */
  task<T>(label: string, work: () => Promise<T>): Promise<T>;
}

export const silentReporter: Reporter = {
  debug: () => undefined,
  info: () => undefined,
  warn: () => undefined,
  task: (_label, work) => work(),
};

interface Output {
  write(text: string): unknown;
  isTTY?: boolean;
  columns?: number;
}

/** A runner of GitHub Actions obeys commands in what a step prints, and outside text may spell one. */
export function forConsole(text: string): string {
  if (!process.env['GITHUB_ACTIONS']) return showable(text);
  return showable(text)
    .replace(/^([^\S\n]*:)(?=:)/gm, '$1 ')
    .replaceAll('##[', '## [');
}

const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const CLEAR_LINE = '\r\x1b[K';

/** A live line of running tasks on a terminal, and plain lines anywhere else. */
export function streamReporter(output: Output, verbose = false): Reporter {
  const live = output.isTTY === true && process.env['TERM'] !== 'dumb';
  const running = new Set<{ label: string }>();
  let timer: NodeJS.Timeout | undefined;
  let frame = 0;

  function draw(): void {
    const labels = showable([...running].map((task) => task.label).join(', ')).replaceAll('\n', ' ');
    const text = labels && `${SPINNER.charAt(frame++ % SPINNER.length)} ${labels}`;
    output.write(CLEAR_LINE + text.slice(0, (output.columns || 80) - 1));
  }

  function line(message: string): void {
    output.write(`${live ? CLEAR_LINE : ''}${forConsole(message)}\n`);
    if (timer) draw();
  }

  return {
    debug: verbose ? line : () => undefined,
    info: line,
    warn: (message) => line(`warning: ${message}`),
    async task(label, work) {
      if (!live) {
        line(label);
        return work();
      }
      const task = { label };
      running.add(task);
      timer ??= setInterval(draw, 100).unref();
      try {
        return await work();
      } finally {
        running.delete(task);
        if (running.size === 0) {
          clearInterval(timer);
          timer = undefined;
        }
        draw();
      }
    },
  };
}
