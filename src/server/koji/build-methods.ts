import { z } from 'zod';
import { kojiTime, timestamp } from '../../jobs/repos/describe.js';
import {
  type RegisteredBuild,
  asOf,
  epochOf,
  findRegisteredBuild,
  readRegisteredBuild,
} from '../../jobs/repos/state/builds.js';
import { readInheritance } from '../../jobs/repos/state/tags.js';
import { readTagContent } from '../../jobs/repos/tags/content.js';
import { nvrOf, parseNvr } from '../../rpm/rpm.js';
import type { View } from '../../state/transaction.js';
import {
  type Method,
  kojiFlag,
  kojiInteger,
  lookUpTag,
  method,
  orFault,
  requireTag,
  tagInfo,
} from './method.js';

const COMPLETE = 1;

const text = z.string().optional();
const selection = {
  tag: tagInfo,
  event: kojiInteger.optional(),
  inherit: kojiFlag,
  prefix: text,
  latest: z.union([z.boolean(), z.int()]).optional(),
  package: text,
  arch: z.union([z.string().transform((arch) => [arch]), z.array(z.string())]).optional(),
  rpmsigs: z.literal(false).optional(),
  owner: text,
  type: text,
  strict: kojiFlag,
  extra: kojiFlag,
  draft: kojiFlag,
};
type Selection = z.infer<z.ZodObject<typeof selection>>;

/** The parameters of one call, in Koji's order. */
function pick<Name extends keyof typeof selection>(...names: Name[]) {
  return Object.fromEntries(names.map((name) => [name, selection[name]])) as Pick<typeof selection, Name>;
}

function describeBuild(build: RegisteredBuild) {
  const { id, nvr, at, owner, maven } = build;
  const parts = parseNvr(nvr);
  return {
    id,
    build_id: id,
    nvr,
    ...parts,
    package_name: parts?.name,
    epoch: epochOf(build) || null,
    state: COMPLETE,
    draft: false,
    task_id: null,
    owner_name: owner,
    volume_id: 0,
    volume_name: 'DEFAULT',
    creation_time: kojiTime(at),
    creation_ts: timestamp(at),
    extra: null,
    completion_time: kojiTime(at),
    completion_ts: timestamp(at),
    ...(maven && {
      maven_group_id: maven.groupId,
      maven_artifact_id: maven.artifactId,
      maven_version: maven.version,
    }),
  };
}

/** By tag in order of inheritance, and within a tag the last tagged first. */
async function select(view: View, args: Selection) {
  const { event, inherit = false, prefix = '', owner, type, strict = true, draft } = args;
  const tag = await (strict ? requireTag : lookUpTag)(view, args.tag, event);
  if (!tag || draft) return [];
  const chain = await readInheritance(view, tag.name, event);
  const latest = Number(args.latest) || Infinity;
  const { builds } = await readTagContent(view, tag.name, { event, inherit, latest, package: args.package });
  const named = builds.filter(({ name }) => name.toLowerCase().startsWith(prefix.toLowerCase()));
  const rows = await Promise.all(
    named.map(async ({ tag: holder, entry }) => {
      const depth = chain.findIndex(({ name }) => name === holder);
      const listing = { tag_id: chain[depth]?.id, tag_name: holder, create_event: entry.since };
      return { build: await readRegisteredBuild(view, entry.nvr), depth, listing };
    }),
  );
  const ofType = ({ rpms, maven }: RegisteredBuild) =>
    !type || (type === 'maven' ? maven : type === 'rpm' && rpms.length > 0);
  return rows
    .filter(({ build }) => ofType(build) && (owner ?? build.owner) === build.owner)
    .sort((a, b) => a.depth - b.depth || b.listing.create_event - a.listing.create_event);
}

type Rows = Awaited<ReturnType<typeof select>>;

const buildsOf = (rows: Rows) => rows.map(({ build, listing }) => ({ ...describeBuild(build), ...listing }));

function rpmsAndBuildsOf(rows: Rows, { event = Infinity, arch: arches }: Selection) {
  const rpms = rows.flatMap(({ build }) =>
    asOf(build.rpms, event)
      .filter(({ arch }) => arches?.includes(arch) ?? true)
      .map(({ name, version, release, epoch, arch, size }) => ({
        name,
        version,
        release,
        epoch: epoch || null,
        arch,
        size,
        build_id: build.id,
        draft: false,
      })),
  );
  return [rpms, buildsOf(rows)];
}

const LATEST = { inherit: true, latest: true };

export const buildMethods: Record<string, Method> = {
  listTagged: method(
    pick(
      'tag',
      'event',
      'inherit',
      'prefix',
      'latest',
      'package',
      'owner',
      'type',
      'strict',
      'extra',
      'draft',
    ),
    async (args, { view }) => buildsOf(await select(view, args)),
  ),

  getLatestBuilds: method(pick('tag', 'event', 'package', 'type', 'draft'), async (args, { view }) =>
    buildsOf(await select(view, { ...args, ...LATEST })),
  ),

  listTaggedRPMS: method(
    pick(
      'tag',
      'event',
      'inherit',
      'latest',
      'package',
      'arch',
      'rpmsigs',
      'owner',
      'type',
      'strict',
      'extra',
      'draft',
    ),
    async (args, { view }) => rpmsAndBuildsOf(await select(view, args), args),
  ),

  getLatestRPMS: method(
    pick('tag', 'package', 'arch', 'event', 'rpmsigs', 'type', 'draft'),
    async (args, { view }) => rpmsAndBuildsOf(await select(view, { ...args, ...LATEST }), args),
  ),

  getBuild: method(
    {
      buildInfo: z.union([
        z.string(),
        z.object({ name: z.string(), version: z.string(), release: z.string() }).transform(nvrOf),
      ]),
      strict: kojiFlag,
    },
    async ({ buildInfo, strict }, { view }) => {
      const build = orFault(
        await findRegisteredBuild(view, buildInfo),
        strict,
        `No such build: ${buildInfo}`,
      );
      return build && describeBuild(build);
    },
  ),
};
