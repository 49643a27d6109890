// `xmd.mbs`, where MBS and its clients keep what a build was made from.
import { z } from 'zod';
import type { ModuleBuild } from '../state/records.js';
import type { Modulemd } from './schema.js';

export function buildrequiresJson({ buildrequires }: ModuleBuild) {
  return Object.fromEntries(
    buildrequires.map(({ name, stream, version, context, commit }) => [
      name,
      { stream, version, context, ref: commit ?? 'virtual' },
    ]),
  );
}

/** The modulemd as the build now stands. */
export function stamped(modulemd: Modulemd, build: ModuleBuild): Modulemd {
  const { name, stream, version, context, scmurl = '', commit = '', components } = build;
  const refs = components.flatMap(({ key, source }) =>
    source ? [[key, { ref: source.commit }] as const] : [],
  );
  const mbs = {
    mse: true,
    scmurl,
    commit,
    buildrequires: buildrequiresJson(build),
    rpms: Object.fromEntries(refs),
  };
  return {
    ...modulemd,
    name,
    stream,
    version,
    context,
    artifacts: { rpms: [] },
    xmd: { ...modulemd.xmd, mbs },
  };
}

const lenient = <T extends z.ZodType>(schema: T) => schema.optional().catch(undefined);

const importedSchema = z.object({
  koji_tag: lenient(z.string()),
  scmurl: lenient(z.string()),
  commit: lenient(z.string().regex(/^[0-9a-f]{40}$/)),
  buildrequires: lenient(
    z.record(
      z.string(),
      z.object({ stream: z.string(), version: z.string().catch('0'), context: lenient(z.string()) }),
    ),
  ),
});

/** What a module that was built elsewhere says of its build. */
export function provenanceOf({ xmd }: Modulemd): z.infer<typeof importedSchema> {
  return importedSchema.safeParse(xmd['mbs']).data ?? {};
}
