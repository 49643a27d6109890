import { posix } from 'node:path';
import type { Config, Endpoint } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { openForge } from '../../../forges/open.js';
import { driverOf } from '../../../forges/registry.js';
import { writeCommit } from '../../../git/objects/commits.js';
import { shortId } from '../../../git/repository.js';
import { decodeText } from '../../../host/text.js';
import { reportOfBuild } from '../explain.js';
import type { PackageDefinition } from '../lists/definition.js';
import { fetchDistgit, withDistgit } from '../source/clones.js';
import type { PackageBuild } from '../state/builds.js';
import { packageStatuses } from '../state/package-status.js';
import { plainText } from './mail.js';

/** A review needs a change, and this is the one that it starts with. */
const FAILURE_FILE = 'BUILD-FAILURE.txt';

/** Shows a build's result on the review, and on the mutation, that landed its commit. */
export async function reportOnLanding(
  context: Context,
  { project, replica }: PackageDefinition,
  build: PackageBuild,
) {
  if (!replica || !build.landing) return;
  const forge = await openForge(context, project, replica.endpoint);
  const report = await reportOfBuild(context.config, build);
  const { review, mutation } = build.landing;
  for (const subject of mutation ? [review, mutation] : [review])
    await forge.report(subject, 'build', report);
}

const REPOSITORY_NAME = /^(?!.*\.\.)\w[\w./+~-]*$/;

/** Where a distgit is reviewed: at the Gerrit in its `.gitreview`, or else wherever its URL points. */
export function forgeOfDistgit(forges: Config['forges'], url: string, gitreview: string): Endpoint {
  const setting = (key: string, value: string) =>
    new RegExp(`^[ \\t]*${key}[ \\t]*[=:][ \\t]*(${value})[ \\t]*$`, 'm').exec(gitreview)?.[1];
  const gerrit = setting('host', '\\w[\\w.-]{0,252}');
  const [, host, path = ''] = gerrit
    ? [url, gerrit, setting('project', '\\S{1,255}')]
    : (/^(?:\w+:\/\/)?(?:[^@/]*@)?([^/:]+)(?::\d+\/|[:/])(.+)$/.exec(url) ?? []);
  const name = path.replace(/\.git\/?$/, '');
  if (!REPOSITORY_NAME.test(name)) return { url };
  for (const [location, forge] of Object.entries(forges)) {
    const driver = driverOf(forge);
    const site = new URL(driver.address);
    if (site.hostname !== host) continue;
    const prefix = `${site.pathname}/`.replace(/^\/+/, '');
    const bare = name.startsWith(prefix) ? name.slice(prefix.length) : name;
    return { location, name: driver.repositoryName(bare) };
  }
  return gerrit ? { location: `${gerrit}:${setting('port', '\\d{1,5}') ?? 29418}`, name } : { url };
}

/** Opens a review on the distgit for the maintainers to turn into a fix. While one is open, no other is made. */
export async function proposeFix(
  context: Context,
  definition: PackageDefinition,
  build: PackageBuild,
): Promise<void> {
  const { config, store, log } = context;
  const { name, distgit, maintainers } = definition;
  if ((await (await store.view()).get(packageStatuses, [name]))?.failingSince?.id !== build.id) return;
  const { summary, details } = await reportOfBuild(config, build);
  const paragraphs = [{ text: summary }, ...details];
  const title = `${name}: failed to build ${shortId(build.source.commit)}`;
  await withDistgit(context, definition, async (clone) => {
    const head = await fetchDistgit(context, clone, definition, {});
    if (head.pinned) {
      log.warn(`${name} gets no review, since its distgit's ${head.name} is not a branch`);
      return;
    }
    const gitreview = decodeText((await clone.readFile(head.commit, '.gitreview')) ?? Buffer.alloc(0));
    const forge = await openForge(
      context,
      name,
      distgit.review ?? forgeOfDistgit(config.forges, distgit.url, gitreview),
    );
    const commit = await writeCommit(clone, {
      parents: [head.commit],
      files: new Map([[posix.join(distgit.path, FAILURE_FILE), plainText(paragraphs)]]),
      message: `${title}\n\nReplace ${FAILURE_FILE} in this change with the fix.\n`,
      time: build.time,
    });
    const draft = { key: `${name} fails to build`, branch: head.name, commit, title, details: paragraphs };
    const { id, url } = await forge.propose(clone, { ...draft, reviewers: maintainers });
    log.info(`The failure of ${name} is under review: ${url ?? id}`);
  });
}
