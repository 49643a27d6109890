// What `init --github` and `init --jenkins` write, beside the configuration.
import { readFile, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { parseDocument } from 'yaml';
import type { Config } from '../config/config.js';
import { tryGit } from '../git/command.js';
import { remoteAt } from '../git/remote/remote.js';
import { writeAtomically } from '../host/fs/files.js';
import { JENKINS, jenkinsFiles } from '../pipelines/generate/jenkins.js';
import { MANIFEST, appManifest, registrationUrl } from '../pipelines/generate/manifest.js';
import { WORKFLOWS, workflowFiles } from '../pipelines/generate/workflows.js';
import { writeGenerated } from '../pipelines/generate/write.js';
import { loadPipelines } from '../pipelines/load.js';
import { hasBot } from '../pipelines/scheduling/serverless.js';

export interface Generated {
  /** Relative to the configuration's folder. */
  written: string[];
  removed: string[];
  /** What is left for a person to do. */
  next: string[];
}

/** `owner/name`, for a repository on github.com. */
export const githubName = (url: string): string | undefined =>
  /^(?:https:\/\/(?:[^/@]+@)?|(?:ssh:\/\/)?git@)github\.com[:/]([\w-]+\/[\w.-]+?)(?:\.git)?\/?$/.exec(
    url,
  )?.[1];

/** Where the folder of the configuration is pushed to, without credentials. */
async function readOriginUrl({ file }: Config): Promise<string | undefined> {
  const { status, stdout } = await tryGit(['remote', 'get-url', 'origin'], { cwd: dirname(file) });
  return status === 0 ? remoteAt(stdout.toString().trim()).url : undefined;
}

/** In a file that `init` has just written: reviews become pull requests on the replica, which also holds the state. */
export async function hostOnGithub(file: string, project: string, replica: string): Promise<void> {
  const document = parseDocument(await readFile(file, 'utf8'));
  const path = ['projects', project, 'replica'];
  const layout = document.getIn([...path, 'layout']);
  document.setIn(path, document.createNode({ location: 'github', name: replica, layout }));
  document.set('forges', document.createNode({ github: { type: 'github' } }));
  document.set('state', document.createNode({ url: `https://github.com/${replica}.git` }));
  await writeFile(file, document.toString({ lineWidth: 0 }));
}

function stateAdvice(config: Config, files: ReadonlyMap<string, string>): string[] {
  const lacking = files.size > 0 && config.state.url === undefined;
  return lacking
    ? ['Set state.url to a repository that the jobs can reach, such as the one that holds this folder.']
    : [];
}

export async function initGithub(config: Config, version: string): Promise<Generated> {
  const root = dirname(config.file);
  const pipelines = await loadPipelines(config);
  const { name, action: given } = config.pipelines.github;
  const repository = name ?? githubName((await readOriginUrl(config)) ?? config.state.url ?? '');
  const action = given ?? `${repository?.split('/')[0] ?? 'OWNER'}/ligase@v${version}`;
  const files = workflowFiles(config, pipelines, action);
  const { written, removed } = await writeGenerated(root, WORKFLOWS, files);
  const manifest = appManifest(config, pipelines);
  await writeAtomically(join(root, MANIFEST), `${JSON.stringify(manifest, null, 2)}\n`);

  const packages = !hasBot(config) && config.projects.some((project) => project.package);
  const next = [
    ...stateAdvice(config, files),
    ...(files.size > 0 && given === undefined
      ? [`The workflows use the Action at ${action}. If Ligase is elsewhere, set pipelines.github.action.`]
      : []),
    ...(packages
      ? ['These workflows build no packages: that takes `ligase serve`, which keeps the repos.']
      : []),
    ...(files.size > 0
      ? [`Commit ${basename(config.file)} and .github/ to the repository's default branch.`]
      : []),
    `To register the App: ${registrationUrl(config, manifest)}`,
  ];
  return { written: [...written, MANIFEST], removed, next };
}

export async function initJenkins(config: Config): Promise<Generated> {
  const repository = config.pipelines.jenkins.repository ?? (await readOriginUrl(config));
  const files = jenkinsFiles(
    config,
    await loadPipelines(config),
    remoteAt(repository ?? dirname(config.file)).url,
  );
  const next = [
    ...stateAdvice(config, files),
    ...(repository === undefined
      ? ['Set pipelines.jenkins.repository to where the jobs can fetch this folder.']
      : [`Push ${basename(config.file)} and your pipelines to the repository that the jobs fetch.`]),
    files.size > 0
      ? `Load the jobs: jenkins-jobs update ${JENKINS}`
      : 'No pipeline runs on Jenkins. Set `pipelines.runner: jenkins`, and run this again.',
  ];
  return { ...(await writeGenerated(dirname(config.file), JENKINS, files)), next };
}
