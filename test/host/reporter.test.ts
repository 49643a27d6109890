import { expect, it, vi } from 'vitest';
import { streamReporter } from '../../src/host/reporter.js';
import { registerSecret } from '../../src/host/secrets.js';

function output(isTTY: boolean) {
  const stream = { isTTY, columns: 80, text: '', write: (text: string) => (stream.text += text) };
  return stream;
}

it('writes plain lines where there is no terminal, without secrets or escapes', async () => {
  const stream = output(false);
  const log = streamReporter(stream);
  await log.task('Testing', async () => log.warn(`\x1b[2Jpassword ${registerSecret('test-secret')}\r`));
  expect(stream.text).toBe('Testing\nwarning: password ***\n');
});

it('shows running tasks on one live line of a terminal, and clears it', async () => {
  vi.stubEnv('TERM', 'xterm');
  const stream = output(true);
  const log = streamReporter(stream);
  await log.task('Building', () => log.task('Testing', async () => log.info('Landed')));
  expect(stream.text.split('\r\x1b[K')).toEqual(['', 'Landed\n', '⠋ Building, Testing', '⠙ Building', '']);
});

it('hides a secret that colour codes split', () => {
  const stream = output(false);
  streamReporter(stream).info(registerSecret('two-halves').replace('-', '\x1b[0m-'));
  expect(stream.text).toBe('***\n');
});

it('spells no workflow command inside GitHub Actions', () => {
  vi.stubEnv('GITHUB_ACTIONS', 'true');
  const stream = output(false);
  streamReporter(stream).info('a::b\n  ::add-mask::c\nd ##[error]e');
  expect(stream.text).toBe('a::b\n  : :add-mask::c\nd ## [error]e\n');
});
