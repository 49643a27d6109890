import { lstatSync } from 'node:fs';
import { mkdir, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Context } from '../../../context.js';
import { LigaseError } from '../../../errors.js';
import { settleAll } from '../../../host/concurrency.js';
import { createAtomically } from '../../../host/fs/files.js';
import { writeSnapshot } from '../../../rpm/snapshot.js';
import type { View } from '../../../state/transaction.js';
import { linkedLocation, repoPath, tagFolder } from '../layout.js';
import { type Parts, partsOf } from '../output/parts.js';
import type { Repo } from '../state/repos.js';
import { readInheritance, readTag } from '../state/tags.js';
import { type TagContent, readTagContent, readTaggedRpms } from '../tags/content.js';
import { compsOf, mergeGroups } from '../tags/groups.js';

const lines = (items: readonly string[]) => (items.length > 0 ? `${items.join('\n')}\n` : '');

/** Koji's layout: RPMs stay in the pool, and are reached through `toplink`. */
async function writeLinkedParts(
  { config, signal }: Context,
  folder: string,
  parts: Parts,
  content: TagContent,
) {
  for (const { arch, rpms, comps } of parts) {
    const archFolder = join(folder, arch);
    const packages = rpms.map((rpm) => ({ rpm, location: linkedLocation(rpm) }));
    await mkdir(archFolder);
    await symlink('../../..', join(archFolder, 'toplink'));
    await settleAll([
      writeFile(join(archFolder, 'pkglist'), lines(packages.map(({ location }) => location))),
      writeFile(join(archFolder, 'blocklist'), lines(content.blocked.map(({ name }) => name).sort())),
      writeSnapshot(config.baseDir, archFolder, { packages, comps, signal }),
    ]);
  }
}

/** Koji's `repo.json`. */
export async function readRepoSummary(view: View, { id, tag, request, createEvent, options, custom }: Repo) {
  return {
    id,
    tag,
    tag_id: (await readTag(view, tag)).id,
    task_id: request,
    event_id: createEvent,
    opts: options,
    custom_opts: custom,
    with_src: options.src,
    with_separate_src: options.separate_src,
    with_debuginfo: options.debuginfo,
  };
}

/** Writes a repo's folder, whole or not at all, unless this machine has it already. */
export async function writeRepo(context: Context, repo: Repo): Promise<void> {
  const top = tagFolder(context.config, repo);
  if (lstatSync(top, { throwIfNoEntry: false })?.isSymbolicLink()) {
    throw new LigaseError(`${top} is a link, so it cannot hold the repos of the tag ${repo.tag}`, {
      next: 'If a hashed repo was promoted to that name, remove the link and promote to another.',
    });
  }
  await createAtomically(repoPath(context.config, repo), async (folder) => {
    const view = await context.store.view();
    const event = repo.createEvent;
    const chain = await readInheritance(view, repo.tag, event);
    const content = await readTagContent(view, repo.tag, { event });
    const groups = mergeGroups(chain.flatMap((tag) => tag.groups));
    const comps = groups.length > 0 ? compsOf(groups) : undefined;
    const parts = partsOf(repo, await readTaggedRpms(view, content.builds, event), comps);
    if (repo.dist) await (await import('../output/dist.js')).writeDistParts(context, folder, parts, repo);
    else await writeLinkedParts(context, folder, parts, content);
    if (repo.options.maven) {
      await (
        await import('../output/maven-repo.js')
      ).writeMavenRepo(context.config, view, join(folder, 'maven'), repo);
    }
    await mkdir(join(folder, 'groups'));
    await writeFile(join(folder, 'groups/comps.xml'), comps ?? compsOf([]));
    await writeFile(
      join(folder, 'repo.json'),
      `${JSON.stringify(await readRepoSummary(view, repo), null, 2)}\n`,
    );
  });
}
