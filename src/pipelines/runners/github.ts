import { z } from 'zod';
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { LigaseError, UsageError } from '../../errors.js';
import { openGithubClient } from '../../forges/github/api/client.js';
import { unlessGithubRefuses } from '../../forges/github/api/errors.js';
import { type Run, ticketOf } from '../state/runs.js';
import { runTitle, workflowFile, workflowForge } from './github-site.js';
import type { Runner } from './runner.js';

/** How long a dispatched run may take to appear in the list of runs. */
const APPEARS_WITHIN_MS = 5 * 60_000;

const detailsSchema = z.object({ workflow_run_id: z.int(), html_url: z.string() });

function workflowRepository({ pipelines, file }: Config): string {
  const name = pipelines.github.name ?? process.env['GITHUB_REPOSITORY'];
  if (name) return name;
  throw new UsageError(`${file} does not say which repository holds the workflows`, {
    next: 'Set pipelines.github.name.',
  });
}

export async function githubRunner(context: Context): Promise<Runner> {
  const { config } = context;
  const name = workflowRepository(config);
  const { api, repository } = await openGithubClient(context, workflowForge(config), name);

  const missing = (pipeline: string) =>
    new LigaseError(`${name} has no workflow ${workflowFile(pipeline)}`, {
      next: 'Run `ligase init --github`, and push what it writes to the default branch.',
    });
  const list = (pipeline: string) =>
    api.request('GET /repos/{owner}/{repo}/actions/workflows/{workflow_id}/runs', {
      ...repository,
      workflow_id: workflowFile(pipeline),
      event: 'workflow_dispatch',
      per_page: 100,
    });

  async function find(run: Run) {
    if (run.handle !== undefined) {
      const wanted = { ...repository, run_id: Number(run.handle) };
      return (
        await unlessGithubRefuses(
          [404],
          api.request('GET /repos/{owner}/{repo}/actions/runs/{run_id}', wanted),
        )
      )?.data;
    }
    const { data } = await list(run.pipeline);
    return data.workflow_runs.find(
      ({ display_title: title }) => title === runTitle(run.pipeline, ticketOf(run)),
    );
  }

  return {
    async check(pipeline) {
      if (!(await unlessGithubRefuses([404], list(pipeline)))) throw missing(pipeline);
    },

    async start(run) {
      const ref =
        config.pipelines.github.ref ??
        (await api.request('GET /repos/{owner}/{repo}', repository)).data.default_branch;
      const file = workflowFile(run.pipeline);
      const dispatch = (details: object) =>
        api.request('POST /repos/{owner}/{repo}/actions/workflows/{workflow_id}/dispatches', {
          ...repository,
          ...details,
          workflow_id: file,
          ref,
          inputs: { ticket: ticketOf(run) },
        });
      // An older server may refuse the parameter that it does not know.
      const answer = await unlessGithubRefuses(
        [404],
        unlessGithubRefuses([422], dispatch({ return_run_details: true })).then(
          (first) => first ?? dispatch({}),
        ),
      );
      if (!answer) throw missing(run.pipeline);
      const details = detailsSchema.safeParse(answer.data).data;
      return details ? { handle: String(details.workflow_run_id), url: details.html_url } : {};
    },

    async inspect(run) {
      const found = await find(run);
      if (found) {
        const ended = found.status === 'completed' ? (found.conclusion ?? 'completed') : undefined;
        return { handle: String(found.id), url: found.html_url, ended };
      }
      const overdue =
        run.handle !== undefined || Date.now() > Date.parse(run.startedAt ?? '') + APPEARS_WITHIN_MS;
      return { ended: overdue ? 'unknown to GitHub' : undefined };
    },

    async cancel(run) {
      const found = await find(run);
      if (!found || found.status === 'completed') return;
      const wanted = { ...repository, run_id: Number(found.id) };
      await unlessGithubRefuses(
        [404, 409],
        api.request('POST /repos/{owner}/{repo}/actions/runs/{run_id}/cancel', wanted),
      );
    },
  };
}
