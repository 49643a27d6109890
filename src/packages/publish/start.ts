import type { Context } from '../../context.js';
import type { PackageList } from '../lists/definition.js';
import { adoptRepos } from './adopt.js';
import { enrol } from './enrol.js';
import { isHalfPublished, whilePublishing } from './lock.js';

/** Brings the state and the repos folder in line with each other and with the list. Call it before publishing. */
export async function startPublishing(context: Context, list: PackageList): Promise<void> {
  await adoptRepos(context, list);
  await enrol(context, list);
  if (await isHalfPublished(context)) await whilePublishing(context, () => Promise.resolve());
}
