// What people are told of a build, wherever they read it.
import { join, resolve } from 'node:path';
import { type Config, DEFAULT_CONFIG_FILE } from '../../config/config.js';
import type { Paragraph, Report } from '../../forges/forge.js';
import { shortId } from '../../git/repository.js';
import { readTail } from '../../host/fs/files.js';
import { shellWord } from '../../host/text.js';
import type { Problem } from '../../work/job.js';
import { LOG_FILE, NOTES_FILE, publishedUrl, repoFileName } from './publish/layout.js';
import { type PackageBuild, type Revision, nvrOfBuild } from './state/builds.js';

const EXCERPT_LINES = 40;

const readExcerpt = (config: Config, { dir }: PackageBuild) =>
  readTail(join(config.reposDir, dir, NOTES_FILE), EXCERPT_LINES);

function buildCommand(config: Config, build: PackageBuild, ...flags: string[]): string {
  const flag = config.file.endsWith('.ini') ? '--config-file' : '--config';
  const file = config.file === resolve(DEFAULT_CONFIG_FILE) ? [] : [flag, config.file];
  return ['ligase', 'build', ...file, '--package-name', build.package, ...flags].map(shellWord).join(' ');
}

const reproduction = (config: Config, build: PackageBuild) =>
  buildCommand(
    config,
    build,
    '--dev',
    '--source-commit',
    build.source.commit,
    '--distgit-commit',
    build.distgit.commit,
  );

/** A build that did not succeed, for `status` and the end of a run. */
export async function problemOfBuild(config: Config, build: PackageBuild): Promise<Problem> {
  const { source, notes, retries } = build;
  const transient = build.status === 'RETRY';
  const next = transient
    ? [`The next run tries again (${retries + 1} of ${config.build.maxRetries} retries).`]
    : [
        `Push a fix to the source or the distgit. If the cause is elsewhere: ${buildCommand(config, build, '--recheck')}`,
        `To reproduce it: ${reproduction(config, build)}`,
      ];
  return {
    subject: build.package,
    message: `${shortId(source.commit)} (${source.subject}) did not build: ${notes}`,
    detail: await readExcerpt(config, build),
    next: [...next, `The log: ${join(config.reposDir, build.dir, LOG_FILE)}`].join('\n'),
    transient,
  };
}

/** A build, for a mail or a review. */
export async function reportOfBuild(config: Config, build: PackageBuild): Promise<Report> {
  const line = (role: string, { commit, subject, branch, url }: Revision) =>
    `${role}: ${commit} (${subject}), on ${branch} of ${url}`;
  const commits: Paragraph = { items: [line('Source', build.source), line('Distgit', build.distgit)] };
  const log: Paragraph = { text: 'The log', link: publishedUrl(config, build.dir, LOG_FILE) };
  if (build.status === 'SUCCESS') {
    const repo = { text: 'The repo', link: publishedUrl(config, build.dir, repoFileName(config)) };
    const summary = `Built ${nvrOfBuild(build) ?? build.package}`;
    return { outcome: 'passed', summary, details: [commits, ...(build.repo ? [repo] : []), log] };
  }
  const excerpt = await readExcerpt(config, build);
  return {
    outcome: 'failed',
    summary: `${build.package} did not build: ${build.notes}`,
    details: [
      commits,
      ...(excerpt ? [{ code: excerpt }] : []),
      log,
      { text: 'To reproduce the build:' },
      { code: reproduction(config, build) },
    ],
  };
}
