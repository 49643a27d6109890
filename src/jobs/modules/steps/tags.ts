// A module build's two tags, and what its buildroots get from the modules that it buildrequires.
import { createHash } from 'node:crypto';
import type { Context } from '../../../context.js';
import type { Transaction, View } from '../../../state/transaction.js';
import { readRegisteredBuild } from '../../repos/state/builds.js';
import { tagBuilds } from '../../repos/state/listings.js';
import { TAG_NAME, findTag } from '../../repos/state/tags.js';
import { ensureTag, hasOtherUse, withParents } from '../../repos/tags/settings.js';
import { isPackageName, packagesOf } from '../expansion/pins.js';
import { PLATFORM, nsvcOf } from '../identity.js';
import { getModuleBuild } from '../state/builds.js';
import { getModulemd } from '../state/documents.js';
import type { Component, ModuleBuild } from '../state/records.js';
import { MACROS } from './macros.js';

export const buildTagOf = (tag: string): string => `${tag}-build`;

async function chooseName({ config }: Context, view: View, build: ModuleBuild): Promise<string> {
  const prefix = build.scratch ? 'scrmod' : 'module';
  const usual = `${prefix}-${nsvcOf(build, '-')}${build.scratch ? `+${build.id}` : ''}`;
  // Dashes make names ambiguous: a-b:c and a:b-c must not share a tag.
  const isFree = async (name: string) =>
    TAG_NAME.test(name) && !hasOtherUse(config, name) && !(await findTag(view, name));
  if ((await isFree(buildTagOf(usual))) && (await isFree(usual))) return usual;
  return `${prefix}-${createHash('sha1').update(nsvcOf(build)).digest('hex').slice(0, 16)}+${build.id}`;
}

/** The buildrequired modules in order of precedence, the platform last. One that was imported may lack its tag. */
async function readParentTags({ config }: Context, view: View, build: ModuleBuild) {
  const modules = build.buildrequires.toSorted(
    (a, b) => Number(a.name === PLATFORM) - Number(b.name === PLATFORM),
  );
  const { platformTags } = config.modules;
  return Promise.all(
    modules.map(async ({ id, name, stream }) => {
      const configured =
        name === PLATFORM && Object.hasOwn(platformTags, stream) ? platformTags[stream] : undefined;
      const own = id === undefined ? undefined : (await getModuleBuild(view, id)).tag;
      return { id, tag: configured ?? (await findTag(view, own ?? ''))?.name };
    }),
  );
}

/** Returns the name of the module's tag. Its build tag inherits the buildrequired modules' tags. */
export async function ensureTags(
  context: Context,
  transaction: Transaction,
  build: ModuleBuild,
): Promise<string> {
  const { arches } = build;
  const tag = build.tag ?? (await chooseName(context, transaction, build));
  const inherited = (await readParentTags(context, transaction, build)).flatMap((parent) => parent.tag ?? []);
  await ensureTag(transaction, context.config, tag, { arches });
  await ensureTag(transaction, context.config, buildTagOf(tag), {
    arches,
    parents: withParents([], inherited),
  });
  return tag;
}

/** Whether a component is part of the module, and not just of its buildroots. */
export const isShipped = ({ key, buildonly }: Component): boolean => key !== MACROS && !buildonly;

/** Tags the builds of the batches before `batch`. */
export async function tagBatches(
  transaction: Transaction,
  tag: string,
  build: ModuleBuild,
  batch = Infinity,
) {
  const finished = build.components.filter((component) => component.batch < batch);
  const nvrsOf = (components: Component[]) => components.flatMap(({ nvr }) => nvr ?? []);
  await tagBuilds(transaction, buildTagOf(tag), nvrsOf(finished));
  await tagBuilds(transaction, tag, nvrsOf(finished.filter(isShipped)));
}

/** The packages that are always installed for a batch, and those that never are. */
export async function readBuildrootPackages(context: Context, view: View, build: ModuleBuild, batch: number) {
  const earlier = build.components.filter((component) => component.batch < batch);
  const tagged = (await readParentTags(context, view, build)).flatMap(({ id, tag }) => (tag && id) || []);
  const modules = await Promise.all(tagged.map((id) => getModulemd(view, id)));
  const filtered = modules.flatMap(({ filter }) => filter.rpms);
  // What another module filters out, this one may build for itself.
  const own =
    filtered.length > 0
      ? await Promise.all(earlier.map(({ nvr = '' }) => readRegisteredBuild(view, nvr)))
      : [];
  const ownNames = new Set(own.flatMap(({ rpms }) => rpms.map(({ name }) => name)));
  return {
    install: [
      MACROS,
      ...modules.flatMap(({ profiles }) => packagesOf(profiles, 'buildroot')),
      ...earlier.flatMap(({ install }) => install),
    ],
    exclude: filtered.filter((name) => isPackageName(name) && !ownNames.has(name)),
  };
}
