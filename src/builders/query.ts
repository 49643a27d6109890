// Reading a spec runs its code, so it happens in a buildroot, with the host's tools whatever the builder.
import type { Context } from '../context.js';
import type { SpecRequest } from './builder.js';
import { type Buildroot, withBuildroot } from './buildroot.js';
import { rpmArguments, stageSpec } from './spec.js';

/** What a spec declares, each as in `foo` or `foo >= 1.2`. The first two are those of its binary packages. */
export interface Relations {
  provides: string[];
  requires: string[];
  buildRequires: string[];
}

/** rpmspec's options. It reads the spec anew for each question, so ask only what is needed. */
const QUESTIONS = {
  expanded: '--parse',
  buildRequires: `-q --srpm --qf '[%{requirenevrs}\\n]'`,
  binaries: `-q --qf '[P %{providenevrs}\\n][R %{requirenevrs}\\n]'`,
};

/** Throws `BuildFailure` if rpm refuses the staged spec. */
export async function querySpec<Question extends keyof typeof QUESTIONS>(
  buildroot: Buildroot,
  spec: string,
  questions: readonly Question[],
): Promise<Record<Question, string>> {
  // Each reading would repeat the warnings of the first.
  const script = questions
    .map((question, at) => `rpmspec ${QUESTIONS[question]} "$@" >${question}${at > 0 ? ' 2>/dev/null' : ''}`)
    .join('\n');
  await buildroot.run({ what: `Reading ${spec}`, script, args: rpmArguments(buildroot, spec) });
  const answers = questions.map(async (question) => [question, await buildroot.read(question)]);
  return Object.fromEntries(await Promise.all(answers)) as Record<Question, string>;
}

/** Those of rpm's output, one to a line, that a package can meet. */
export function requirementsIn(output: string): string[] {
  return [...new Set(output.split('\n'))].filter((line) => line && !line.startsWith('rpmlib('));
}

function runQuery<Question extends keyof typeof QUESTIONS>(
  context: Context,
  request: SpecRequest,
  questions: Question[],
) {
  return withBuildroot(context, request, async (buildroot) =>
    querySpec(buildroot, await stageSpec(buildroot, request), questions),
  );
}

/** The spec with its macros expanded and its conditions applied. */
export async function expandSpec(context: Context, request: SpecRequest): Promise<string> {
  return (await runQuery(context, request, ['expanded'])).expanded;
}

export async function readBuildRequires(context: Context, request: SpecRequest): Promise<string[]> {
  return requirementsIn((await runQuery(context, request, ['buildRequires'])).buildRequires);
}

export async function readRelations(context: Context, request: SpecRequest): Promise<Relations> {
  const { buildRequires, binaries } = await runQuery(context, request, ['buildRequires', 'binaries']);
  const marked = (mark: string) =>
    requirementsIn(binaries).flatMap((line) => (line.startsWith(mark) ? requirementsIn(line.slice(2)) : []));
  return { provides: marked('P'), requires: marked('R'), buildRequires: requirementsIn(buildRequires) };
}
