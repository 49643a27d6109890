// Does all that follows one build, in a process of its own and with the built code. Prints the milliseconds.
import { loadConfig } from '../../dist/config/config.js';
import { openContext } from '../../dist/context.js';
import { silentReporter } from '../../dist/host/reporter.js';
import { publishResult } from '../../dist/jobs/packages/publish/publish.js';
import { finishBuilds } from '../../dist/jobs/packages/work.js';

const [definition, request, folder] = JSON.parse(process.argv[2]);
const context = openContext(await loadConfig(), silentReporter);
const start = performance.now();
const build = await publishResult(context, definition, request, folder);
const problems = await finishBuilds(context);
if (build?.status !== 'SUCCESS' || problems.length > 0) throw new Error(JSON.stringify({ build, problems }));
console.log(performance.now() - start);
await context.store.close();
