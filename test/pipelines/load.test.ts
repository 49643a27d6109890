import { describe, expect, it } from 'vitest';
import { loadPipelines } from '../../src/pipelines/load.js';
import { cronOf, parseTimer } from '../../src/pipelines/triggers/timers.js';
import { type Files, writeFiles } from '../support/folders.js';
import { contextIn, tempFolder } from '../support/workspace.js';

async function load(files: Files = {}, config: object = {}) {
  const folder = tempFolder();
  writeFiles(`${folder}/pipelines`, files);
  const pipelines = await loadPipelines(contextIn(folder, config).config);
  return Object.fromEntries(pipelines.map((pipeline) => [pipeline.name, pipeline]));
}

describe('pipelines', () => {
  it('ship with a timer and a way to see that nothing is due', async () => {
    const shipped = await load();
    const polls = ['poll-original', 'poll-replica', 'poll-comments', 'test-and-vote', 'merge-recombinations'];
    const driven = [...polls, 'build-packages', 'cleanup', 'build-module'];
    expect(Object.keys(shipped).sort()).toEqual(
      [...driven, 'regenerate-repos', 'collect-repos', 'maintenance'].sort(),
    );
    for (const { name, timer, condition, tasks } of Object.values(shipped))
      expect(timer && (condition ?? tasks), name).toBeTruthy();
    for (const name of driven) expect(shipped[name].events, name).not.toEqual([]);
  });

  it("take a user's keys over those that ship, and a user's own files", async () => {
    const pipelines = await load({
      'poll-original.yml': 'timer: 1m',
      'poll-replica.yaml': '# nothing yet\n',
      'cleanup.yaml': 'enabled: no',
      'test-and-vote.yaml': 'timer: never',
      '._purge.yaml': '\0',
      'purge.yaml': Buffer.from(
        '\ufefftimer: 0 4 * * sun\r\nsteps:\r\n- ligase purge -y "--older-than" 30\r\n- run: df\r\n',
        'utf16le',
      ),
    });
    expect(pipelines['poll-original']).toMatchObject({
      timer: { everyMs: 60_000 },
      events: ['original-moved'],
    });
    expect(pipelines['poll-replica'].timer?.text).toBe('10m');
    expect(pipelines['test-and-vote'].timer).toBeUndefined();
    expect(pipelines['cleanup']).toBeUndefined();
    expect(pipelines['purge'].steps).toEqual([
      { ligase: ['purge', '-y', '--older-than', '30'] },
      { run: 'df' },
    ]);
  });

  it('send only tests and builds to the default runner', async () => {
    const pipelines = await load({ 'cleanup.yaml': 'runner: jenkins' }, { pipelines: { runner: 'github' } });
    const remote = Object.values(pipelines).flatMap(({ name, runner }) =>
      runner === 'embedded' ? [] : `${name} ${runner}`,
    );
    expect(remote).toEqual(['build-packages github', 'cleanup jenkins', 'test-and-vote github']);
  });

  it.each([
    [
      'mine.yaml',
      'steps: [status]\nevents: [orginal-moved]',
      /mine.yaml:2: events.0: .*Did you mean "original-moved"/,
    ],
    ['mine.yaml', 'steps: [status]\ntimer: often', /mine.yaml:2: timer: "often" is not valid/],
    ['mine.yaml', 'steps: [status]\ntimer: 0 0 31 2 *', /timer: .* is not valid/],
    ['mine.yaml', 'timer: 1h', /needs `steps` or `tasks`/],
    ['mine.yaml', 'steps: ["status \'x"]', /Close every quote/],
    ['mine.yaml', 'steps: [status]\nafter: [clean-up]', /no pipeline "clean-up". Did you mean "cleanup"/],
    ['mine.yaml', 'steps: [status]\nafter: [mine]', /mine after mine would never end/],
    ['mine.yaml', '- status', /is a list/],
    ['My Pipeline.yaml', 'steps: [status]', /small letters, digits and dashes/],
    ['regenerate-repos.yaml', 'runner: github', /regenerate-repos.yaml:1: runner: must be embedded/],
  ])('refuse %s with %j', async (name, source, message) => {
    await expect(load({ [name]: source })).rejects.toThrow(message);
  });
});

it.each([
  ['15s', '3-59/5 * * * *'],
  ['10m', '3-59/10 * * * *'],
  ['6h', '3 */6 * * *'],
  ['2d', '3 0 */2 * *'],
  ['17  3 * * *', '17 3 * * *'],
])('gives the timer %s the schedule %s', (timer, cron) => {
  expect(cronOf(parseTimer(timer)!)).toBe(cron);
});
