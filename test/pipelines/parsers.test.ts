import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Cron } from 'croner';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { commaList } from '../../src/cli/options.js';
import { YamlFile } from '../../src/config/document.js';
import { UsageError } from '../../src/errors.js';
import { silentReporter } from '../../src/host/reporter.js';
import { registerSecret } from '../../src/host/secrets.js';
import { shellWord } from '../../src/host/text.js';
import { definitionSchema, splitWords } from '../../src/pipelines/definition.js';
import { RunLog } from '../../src/pipelines/log.js';
import { canSelect } from '../../src/pipelines/triggers/hints.js';
import { cronOf, inNumbers, parseTimer } from '../../src/pipelines/triggers/timers.js';
import { writeFiles } from '../support/folders.js';
import { HOSTILE } from '../support/hostile.js';
import { SEED, check, textOf } from '../support/property.js';
import { tempFolder } from '../support/workspace.js';

describe('a command', () => {
  it('is split as sh splits it', () => {
    const piece = fc.constantFrom('a', '-b', '=', 'é', ' ', ' ', '\t', "'", '"');
    const lines = fc.sample(fc.string({ unit: piece, maxLength: 12, size: 'max' }), {
      seed: SEED,
      numRuns: 300,
    });
    const script = `for line; do (eval "set -- $line" && for word; do printf '<%s>' "$word"; done) || printf refused; echo; done`;
    const output = execFileSync('sh', ['-c', script, 'sh', ...lines], { encoding: 'utf8', stdio: 'pipe' });
    const ours = lines.map(
      (line) =>
        splitWords(line)
          ?.map((word) => `<${word}>`)
          .join('') ?? 'refused',
    );
    expect(ours).toEqual(output.split('\n').slice(0, -1));
  });

  it('keeps any quoted word as it is', () => {
    const word = textOf(...Object.values(HOSTILE), ' ').map((text) => text.replaceAll("'", ''));
    check(
      fc.property(
        fc.array(word),
        (words) => void expect(splitWords(words.map(shellWord).join(' '))).toEqual(words),
      ),
    );
  });

  it('is given only a branch that `--watch-branches` reads back', () => {
    const property = fc.property(textOf('a', '/', ',', '-', '\u00a0', '\ufeff'), (branch) => {
      if (canSelect(branch)) expect(commaList(branch)).toEqual([branch]);
    });
    check(property, 2000);
  });
});

describe('a timer', () => {
  const field = (...more) => fc.constantFrom('*', '1', '2-4', '*/3', '1,5', ...more);
  const crons = fc
    .tuple(field('99'), field(), field('31'), field('jan', 'Mar-dec'), field('sun', 'sat-SUN', 'mon,fri'))
    .map((fields) => fields.join(' '));
  const times = (cron: string) => new Cron(cron, { timezone: 'UTC' }).nextRuns(3, new Date('2030-01-01'));

  it('rings on Jenkins, which reads no names, when it rings here', () => {
    const property = fc.property(crons, (text) => {
      fc.pre(parseTimer(text) !== undefined);
      expect(inNumbers(text)).toMatch(/^[\d *,/-]+$/);
      expect(times(inNumbers(text))).toEqual(times(text));
    });
    check(property, 50);
  });

  it('is refused, or has a schedule', () => {
    const intervals = fc
      .tuple(fc.nat(3000), fc.constantFrom('ms', 's', 'm', 'h', '.5d'))
      .map((parts) => parts.join(''));
    const property = fc.property(fc.oneof(intervals, textOf('* ', '1 ', '/', '-', 'L ', 'm')), (text) => {
      const timer = parseTimer(text);
      if (timer) expect(new Cron(cronOf(timer)).nextRun()).not.toBeNull();
    });
    check(property);
  });
});

it("reads any pipeline's file, or says what is wrong with it", () => {
  const key = fc.constantFrom(
    ...'steps events after timer per if tasks timeout runner lock __proto__'.split(' '),
  );
  const value = textOf(
    '[',
    ']',
    '{run: ',
    '}',
    'status',
    'tests',
    '1h',
    'all',
    '"',
    "'",
    ', ',
    '*a',
    '&a ',
    '\n- ',
  );
  const property = fc.property(fc.array(fc.tuple(key, value), { maxLength: 3 }), (entries) => {
    const source = entries.map((entry) => entry.join(': ')).join('\n');
    try {
      const { steps, tasks } = new YamlFile('mine.yaml', source).parse(definitionSchema);
      expect(tasks ?? steps[0]).toBeDefined();
    } catch (error) {
      expect(error).toBeInstanceOf(UsageError);
      expect(error.message).toMatch(/^mine\.yaml/);
    }
  });
  check(property);
});

describe("a run's log", () => {
  const secret = registerSecret('the-sécret-of-a-step');

  it('holds the output without its secrets, wherever a pipe cuts that', () => {
    const file = join(tempFolder(), 'run.log');
    const parts = fc.array(fc.constantFrom(secret, secret, '\n', 'x'.repeat(65_530), 'word '), {
      maxLength: 6,
    });
    const property = fc.property(parts, fc.constantFrom(4093, 65_536), (texts, size) => {
      rmSync(file, { force: true });
      const log = new RunLog(file, silentReporter);
      const output = Buffer.from(`${texts.join('')}\nlast ${secret}`);
      for (let at = 0; at < output.length; at += size) log.take(output.subarray(at, at + size));
      expect(log.end()).toBe('last ***');
      expect(readFileSync(file, 'utf8') === `${output.toString().replaceAll(secret, '***')}\n`).toBe(true);
    });
    check(property, 60);
  });

  it('warns once where it cannot be written, and still gives the last line', () => {
    const [folder, warnings] = [tempFolder(), []];
    writeFiles(folder, { logs: 'a file' });
    const log = new RunLog(join(folder, 'logs/1.log'), {
      ...silentReporter,
      warn: (text) => warnings.push(text),
    });
    log.note('Attempt 1');
    log.take(Buffer.from(`widget: ${HOSTILE.terminal}failed\n  Next: mend it\n`));
    expect([log.end(), warnings]).toEqual([
      expect.stringMatching(/^widget: \P{Cc}*failed$/u),
      [expect.stringContaining('Cannot write')],
    ]);
  });
});
