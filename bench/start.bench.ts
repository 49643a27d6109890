import { ligase, run } from '../test/support/command.js';
import { type Benchmark, medianOf, ms, timeMs } from './measure.js';

const ROUNDS = 21;

const benchmark: Benchmark = async () => {
  const bare = await medianOf(ROUNDS, () => timeMs(() => run(process.execPath, ['-e', ''])));
  const help = await medianOf(ROUNDS, () =>
    timeMs(async () => {
      if (!(await ligase(['--help'])).stdout.includes('Usage: ligase')) throw new Error('There is no help');
    }),
  );
  const baseline = `${ms(bare)} for Node.js alone`;
  return [{ name: 'ligase --help', measured: ms(help), baseline, target: 'under 200 ms', met: help < 200 }];
};
export default benchmark;
