import type { Context } from '../../../context.js';
import { versionOf } from '../../../work/item.js';
import type { PackageList } from '../lists/definition.js';
import { lastBuildId } from '../state/builds.js';
import { adoptRepos, findLinksToAdopt } from './adopt.js';
import { finishPublishing, isHalfPublished } from './lock.js';
import { findListChanges, syncPackageList } from './sync-package-list.js';

/** Brings the state and the repos folder in line with each other and with the list. Call it before publishing. */
export async function startPublishing(context: Context, list: PackageList): Promise<void> {
  await adoptRepos(context, list);
  await syncPackageList(context, list);
  if (await isHalfPublished(context)) await finishPublishing(context);
}

/** A version of what `startPublishing` has to do, or `undefined` if that is nothing. It only reads. */
export async function findStartVersion(context: Context, list: PackageList): Promise<string | undefined> {
  const { changed, leaving } = await findListChanges(context, list);
  const due = [...(await findLinksToAdopt(context, list)), ...changed, ...leaving];
  if (due.length === 0 && !(await isHalfPublished(context))) return undefined;
  return versionOf([due, await lastBuildId(await context.store.view())]);
}
