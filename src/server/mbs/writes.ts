import { z } from 'zod';
import { REBUILD_STRATEGIES } from '../../config/sections/modules.js';
import { decodeText } from '../../host/text.js';
import { ModuleRequestError } from '../../jobs/modules/errors.js';
import { nsvcOf } from '../../jobs/modules/identity.js';
import { importModules } from '../../jobs/modules/import.js';
import { readModulemd } from '../../jobs/modules/modulemd/read.js';
import {
  type ModuleSource,
  fetchScmUrl,
  scmSource,
  uploadedSource,
} from '../../jobs/modules/source/source.js';
import { cancelBuild } from '../../jobs/modules/state/builds.js';
import { buildJson } from '../../jobs/modules/state/lookup.js';
import { duplicateOf, submit } from '../../jobs/modules/submit.js';
import type { User } from '../auth.js';
import { isTrue } from './listing.js';
import { type MbsCall, verbose } from './reads.js';

/** Clients send null for what they leave unset. */
const optional = <T extends z.ZodType>(schema: T) =>
  schema.nullish().transform((value) => value ?? undefined);
const overrides = optional(z.record(z.string(), z.array(z.string())));

const submissionSchema = z.strictObject({
  scmurl: optional(z.string()),
  branch: optional(z.string()),
  yaml: optional(z.instanceof(File)),
  modulemd: optional(z.string()),
  module_name: optional(z.string()),
  module_stream: optional(z.string()),
  scratch: optional(z.union([z.boolean(), z.number(), z.string()])),
  rebuild_strategy: optional(z.enum(REBUILD_STRATEGIES)),
  reuse_components_from: optional(z.union([z.int(), z.string()])),
  buildrequire_overrides: overrides,
  require_overrides: overrides,
  srpms: optional(z.array(z.string()).max(0, 'is not supported: components build from their distgit')),
  owner: optional(z.never('is not allowed: the owner is the caller')),
});

const cancellationSchema = z.object({
  state: z.literal(['failed', '4', 4], 'can only be set to "failed"'),
  owner: submissionSchema.shape.owner,
});

async function readBody<T>(request: Request, schema: z.ZodType<T>): Promise<T> {
  const isForm = /^multipart\/form-data/i.test(request.headers.get('content-type') ?? '');
  const content = Buffer.from(await request.arrayBuffer());
  let body: unknown;
  try {
    body = isForm
      ? // eslint-disable-next-line @typescript-eslint/no-deprecated -- The advice is about large bodies.
        Object.fromEntries(await new Response(content, { headers: request.headers }).formData())
      : JSON.parse(decodeText(content));
  } catch {
    throw new ModuleRequestError('invalid', `Invalid ${isForm ? 'form' : 'JSON'} submitted`);
  }
  const result = schema.safeParse(body);
  if (result.success) return result.data;
  const problems = result.error.issues
    .slice(0, 10)
    .map(({ path, message }) => [...path.map(String), message].join(': '));
  throw new ModuleRequestError('invalid', problems.join('; '));
}

async function readSource(
  { context }: MbsCall,
  body: z.infer<typeof submissionSchema>,
): Promise<ModuleSource> {
  const { scmurl, branch, yaml, modulemd, module_name: name, module_stream: stream } = body;
  const text = yaml ? decodeText(Buffer.from(await yaml.arrayBuffer())) : modulemd;
  if (text !== undefined) {
    if (!context.config.modules.yamlSubmitAllowed)
      throw new ModuleRequestError('forbidden', 'YAML submission is not enabled');
    return uploadedSource(yaml?.name, text, { name, stream });
  }
  if (scmurl === undefined) throw new ModuleRequestError('invalid', 'Missing scmurl');
  if ((name ?? stream) !== undefined) {
    throw new ModuleRequestError(
      'invalid',
      'module_name and module_stream are only allowed when a YAML file is submitted',
    );
  }
  return scmSource(await fetchScmUrl(context, scmurl, branch));
}

export async function submitBuild(call: MbsCall, request: Request, user: User) {
  const { context } = call;
  const body = await readBody(request, submissionSchema);
  const options = {
    scratch: isTrue(body.scratch),
    strategy: body.rebuild_strategy,
    donor: body.reuse_components_from,
    overrides: { buildrequires: body.buildrequire_overrides, requires: body.require_overrides },
  };
  const { builds, isNew } = await submit(context, await readSource(call, body), options, user.name);
  if (!isNew && builds[0]) throw duplicateOf(builds[0]);
  for (const { id } of builds) call.background.wake({ name: 'module', id });
  const view = await context.store.view();
  const shown = await Promise.all(builds.map((build) => verbose(call, view, build)));
  return call.apiVersion === 1 ? shown[0] : shown;
}

export async function cancel(call: MbsCall, request: Request, user: User, id: number) {
  await readBody(request, cancellationSchema);
  const build = await cancelBuild(call.context, id, user);
  return verbose(call, await call.context.store.view(), build);
}

export async function importModule({ context }: MbsCall, request: Request, user: User) {
  if (!user.admin) throw new ModuleRequestError('forbidden', 'Only an admin may import a module');
  const { scmurl, branch } = await readBody(
    request,
    z.object({ scmurl: z.string(), branch: optional(z.string()) }),
  );
  const { file } = await fetchScmUrl(context, scmurl, branch);
  const builds = await importModules(context, [readModulemd(file.name, file.text)], { owner: user.name });
  return {
    module: builds[0] && (await buildJson(context.config, await context.store.view(), builds[0])),
    messages: builds.map((build) => `Module ${nsvcOf(build)} imported`),
  };
}
