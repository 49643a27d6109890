import { ApiError, notFound } from './accounts.js';
import type { HostedRepository } from './repository.js';
import type { GithubServer } from './server.js';

export interface WorkflowRun {
  id: number;
  repository: HostedRepository;
  /** The file's name, such as `ligase.yaml`. */
  workflow: string;
  ref: string;
  sha: string;
  inputs: Record<string, string>;
  actor: string;
  title: string;
  createdAt: string;
  status: 'queued' | 'in_progress' | 'completed';
  conclusion: string | null;
  /** Aborted when the run is cancelled, or the server closes. */
  signal: AbortSignal;
}

export interface Workflow {
  /** Executes a run. If it throws, the test fails. */
  run(run: WorkflowRun): Promise<'success' | 'failure'>;
  /** The inputs that the workflow declares. Given these, any other is refused. */
  inputs?: string[];
  /** Stands for `run-name`. */
  title?(inputs: Record<string, string>): string;
}

export class Actions {
  /** By file name, for every repository. */
  readonly workflows = new Map<string, Workflow>();
  readonly runs: WorkflowRun[] = [];
  /** Older servers answer a dispatch with 204, and do not say which run it started. */
  returnsRunDetails = true;
  readonly #active = new Map<WorkflowRun, { controller: AbortController; done: Promise<void> }>();
  readonly #server: GithubServer;

  constructor(server: GithubServer) {
    this.#server = server;
  }

  dispatch(repository: HostedRepository, name: string, { ref, inputs = {} }, actor: string): WorkflowRun {
    const workflow = this.workflows.get(name);
    if (!workflow) throw notFound();
    const branch = ref.replace(/^refs\/heads\//, '');
    const sha = repository.heads.get(branch);
    if (!sha) throw new ApiError(422, `No ref found for: ${ref}`);
    const unexpected = Object.keys(inputs).filter((input) => workflow.inputs?.includes(input) === false);
    if (unexpected.length > 0)
      throw new ApiError(422, `Unexpected inputs provided: ${JSON.stringify(unexpected)}`);
    if (JSON.stringify(inputs).length > 65535) throw new ApiError(422, 'inputs are too large.');

    const controller = new AbortController();
    const run: WorkflowRun = {
      id: this.#server.nextId(),
      repository,
      workflow: name,
      ref: branch,
      sha,
      inputs,
      actor,
      title: workflow.title?.(inputs) ?? name,
      createdAt: new Date().toISOString().replace(/\.\d+/, ''),
      status: 'queued',
      conclusion: null,
      signal: controller.signal,
    };
    this.runs.push(run);
    this.#server.webhooks.workflowRun('requested', run);
    this.#active.set(run, { controller, done: this.#execute(workflow, run) });
    return run;
  }

  cancel(run: WorkflowRun): void {
    if (run.status === 'completed')
      throw new ApiError(409, 'Cannot cancel a workflow run that is completed.');
    this.#active.get(run).controller.abort();
  }

  /** Resolves once no run is left, counting those that start meanwhile. */
  async idle(): Promise<void> {
    for (const { done } of this.#active.values()) await done;
  }

  async stop(): Promise<void> {
    for (const { controller } of this.#active.values()) controller.abort();
    await this.idle();
  }

  async #execute(workflow: Workflow, run: WorkflowRun): Promise<void> {
    await new Promise(setImmediate);
    run.status = 'in_progress';
    let conclusion = 'failure';
    try {
      if (!run.signal.aborted) conclusion = await workflow.run(run);
    } catch (error) {
      if (!run.signal.aborted) this.#server.violations.push(`${run.workflow}: ${error.stack}`);
    }
    Object.assign(run, { status: 'completed', conclusion: run.signal.aborted ? 'cancelled' : conclusion });
    this.#active.delete(run);
    this.#server.webhooks.workflowRun('completed', run);
  }
}
