import { z } from 'zod';
import { REBUILD_STRATEGIES } from '../../../config/sections/modules.js';
import { Collection } from '../../../state/collection.js';
import { objectId } from '../../../state/landings.js';

/** Each state's position is its number in MBS. */
export const MODULE_STATES = ['init', 'wait', 'build', 'done', 'failed', 'ready'] as const;
export type ModuleState = (typeof MODULE_STATES)[number];
export type RebuildStrategy = (typeof REBUILD_STRATEGIES)[number];

const id = z.int().positive();
const nsvc = { name: z.string(), stream: z.string(), version: z.string(), context: z.string() };

const pinSchema = z.object({
  key: z.string().describe("The component's key in the modulemd."),
  name: z.string().describe("Its package's name."),
  batch: z.int().positive(),
  source: z
    .object({ repository: z.string(), commit: objectId, cache: z.string().optional() })
    .optional()
    .describe('Absent for module-build-macros.'),
  arches: z.array(z.string()),
  multilib: z.array(z.string()),
  buildonly: z.boolean(),
  install: z.array(z.string()).describe('Packages that are installed for every later batch.'),
});
/** A component with its ref pinned to a commit. */
export type Pin = z.infer<typeof pinSchema>;

const componentSchema = pinSchema.extend({
  id,
  state: z.enum(['waiting', 'building', 'complete', 'failed', 'canceled']),
  reason: z.string().optional().describe('Why it failed, or why it is or is not reused.'),
  nvr: z.string().optional().describe('Its build, once complete.'),
  reusedFrom: id.optional().describe('The component that really built it.'),
});
export type Component = z.infer<typeof componentSchema>;

const buildrequireSchema = z.object({
  id: id.optional().describe('Absent for a platform that is only configured.'),
  ...nsvc,
  commit: objectId.optional(),
});

const buildSchema = z
  .object({
    id,
    ...nsvc,
    state: z.enum(MODULE_STATES),
    trace: z
      .array(z.object({ at: z.iso.datetime(), state: z.enum(MODULE_STATES), reason: z.string().optional() }))
      .min(1)
      .describe('Every state that it has been in.'),
    owner: z.string(),
    origin: z.enum(['scm', 'upload', 'import']),
    scmurl: z.string().optional(),
    branch: z.string().optional(),
    commit: objectId.optional(),
    digest: z.string().describe('The SHA-256 of the submitted modulemd.'),
    scratch: z.boolean(),
    strategy: z.enum(REBUILD_STRATEGIES),
    buildContext: z.string(),
    runtimeContext: z.string(),
    platform: z.string().optional(),
    buildrequires: z.array(buildrequireSchema),
    requires: z.record(z.string(), z.array(z.string())),
    macros: z.string().describe("The author's RPM macros."),
    arches: z.array(z.string()),
    distTag: z.string(),
    donor: id.optional().describe('The build whose components it may reuse.'),
    tag: z.string().optional().describe('Holds its builds. Its build tag is `<tag>-build`.'),
    components: z.array(componentSchema),
    topdir: z.string().optional().describe('Its repos, relative to `<base-dir>/repos`.'),
  })
  .describe('One module build, or one imported module.');
export type ModuleBuild = z.infer<typeof buildSchema>;

export const moduleBuilds = new Collection('module-builds', ['thousand', 'id'], buildSchema);

export const modulemds = new Collection(
  'modulemds',
  ['thousand', 'id'],
  z
    .object({
      expanded: z.string(),
      defaultProfiles: z.array(z.string()),
      final: z.record(z.string(), z.string()).describe('By architecture, once the build is done.'),
    })
    .describe("A module build's modulemd documents."),
);

export const moduleQueue = new Collection(
  'module-queue',
  ['id'],
  z.object({ id }).describe('A module build that has steps left.'),
);

const entrySchema = z.object({
  id,
  version: z.string(),
  context: z.string(),
  buildContext: z.string(),
  origin: buildSchema.shape.origin,
  scratch: z.boolean(),
});

export const moduleStreams = new Collection(
  'module-streams',
  ['name', 'stream'],
  z.object({ builds: z.array(entrySchema) }).describe("A stream's builds, oldest first."),
);

const knownSchema = buildrequireSchema.extend({
  platform: z.string().optional().describe('The platform that it was built on.'),
  requires: buildSchema.shape.requires,
});
export type KnownModule = z.infer<typeof knownSchema>;

export const moduleCatalog = new Collection(
  'module-catalog',
  ['name'],
  z
    .object({ modules: z.array(knownSchema) })
    .describe('What can be buildrequired: for each stream and platform, the newest version that is ready.'),
);

const submissionSchema = z
  .object({
    repository: z.string(),
    subject: z.string().describe('`branch/NAME` or `proposal/ID`.'),
    commit: objectId,
    builds: z.array(id),
    refusal: z.string().optional().describe('Why there is no build.'),
    reported: z.literal(true).optional().describe('Whether the proposal shows how its builds ended.'),
  })
  .describe(
    "What became of a branch's head, or of a proposal's revision, in a configured module repository.",
  );
export type Submission = z.infer<typeof submissionSchema>;

export const moduleSubmissions = new Collection(
  'module-submissions',
  ['repository', 'subject'],
  submissionSchema,
);
