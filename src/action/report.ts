// Outputs, annotations and the job summary. All that they show may come from outside.
import { error, setOutput, summary, warning } from '@actions/core';
import { z } from 'zod';
import { type CommandOutput, describeProblem } from '../cli/invocation.js';
import { ExitStatus } from '../errors.js';
import { redactedJson, showable } from '../host/secrets.js';
import { truncate } from '../host/text.js';
import { type Problem, exitStatusFor } from '../work/job.js';

/** GitHub shows this many annotations of a step. */
const MAX_ANNOTATIONS = 10;
const MAX_ROWS = 200;
const MAX_RESULT_BYTES = 500_000;

const text = z.string().optional();
const problemSchema = z.object({
  subject: z.string(),
  message: z.string(),
  detail: text,
  next: text,
  transient: z.boolean().optional(),
});

/** The parts of commands' JSON that are worth showing. Each may be absent, or be something else. */
const part = <T extends z.ZodType>(schema: T) => schema.optional().catch(undefined);
const dataSchema = z
  .object({
    error: part(z.string()),
    next: part(z.string()),
    problems: part(z.array(problemSchema)),
    tasks: part(z.array(z.object({ task: z.int(), label: z.string() }))),
    prepared: part(
      z.array(
        z.object({
          project: z.string(),
          id: z.string(),
          tests: z.array(z.object({ name: z.string(), outside: z.boolean() })),
        }),
      ),
    ),
    runs: part(
      z.array(
        z.object({
          id: z.int(),
          pipeline: z.string(),
          project: text,
          branch: text,
          status: z.string(),
          summary: text,
        }),
      ),
    ),
    actions: part(z.array(z.object({ project: z.string(), branch: z.string(), action: z.string() }))),
  })
  .catch({});
type Data = z.infer<typeof dataSchema>;

function matrixOf({ tasks, prepared }: Data): { label: string }[] | undefined {
  return (
    tasks ??
    prepared?.flatMap(({ project, id, tests }) =>
      [...new Set(tests.flatMap(({ name, outside }) => (outside ? [] : name)))].map((test) => ({
        project,
        id,
        test,
        label: `${test} on ${project} ${id}`,
      })),
    )
  );
}

const clean = (value: string, length: number) => truncate(showable(value), length);

/** Inside an HTML block, Markdown is not read until a blank line, so line breaks are escaped too. */
const escaped = (value: string) =>
  clean(value, 1000).replace(/[<>&"\n]/g, (character) => `&#${character.charCodeAt(0)};`);

async function writeSummary(command: string, status: number, data: Data, problems: readonly Problem[]) {
  function table(heads: string[], rows: (string | number | undefined)[][] = []): void {
    const cells = rows.slice(0, MAX_ROWS).map((row) => row.map((cell) => escaped(String(cell ?? ''))));
    if (rows.length > 0) summary.addTable([heads.map((head) => ({ data: head, header: true })), ...cells]);
  }
  summary.addHeading(
    escaped(`Ligase ${command}: ${status === ExitStatus.done ? 'done' : `exit status ${status}`}`),
    3,
  );
  table(
    ['Run', 'Pipeline', 'Project', 'Branch', 'Status', 'Summary'],
    data.runs?.map((run) => [run.id, run.pipeline, run.project, run.branch, run.status, run.summary]),
  );
  table(
    ['Project', 'Branch', 'Step'],
    data.actions?.map(({ project, branch, action }) => [project, branch, action]),
  );
  table(
    ['Job'],
    matrixOf(data)?.map(({ label }) => [label]),
  );
  for (const problem of problems.slice(0, MAX_ANNOTATIONS))
    summary.addCodeBlock(escaped(describeProblem(problem)));
  await summary.write();
}

/** Gives the exit status. */
export async function report(command: string, outcome: CommandOutput): Promise<number> {
  const data = dataSchema.parse(outcome.data);
  const thrown = data.error === undefined ? [] : [{ subject: '', message: data.error, next: data.next }];
  const problems: Problem[] = outcome.problems ?? data.problems ?? thrown;
  const status = outcome.status ?? exitStatusFor(problems);

  const result = redactedJson(outcome.data);
  setOutput('status', status);
  if (Buffer.byteLength(result) < MAX_RESULT_BYTES) setOutput('result', result);
  const include = matrixOf(data);
  if (include) {
    setOutput('matrix', { include });
    setOutput('count', include.length);
  }
  for (const { subject, ...problem } of problems.slice(0, MAX_ANNOTATIONS)) {
    const message = clean(describeProblem({ ...problem, subject: '' }), 4000);
    (problem.transient ? warning : error)(message, { title: clean(subject || 'Ligase', 200) });
  }
  if (process.env['GITHUB_STEP_SUMMARY']) await writeSummary(command, status, data, problems);
  return status;
}
