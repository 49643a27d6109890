import { z } from 'zod';
import { isMap, mapOf, reject, suggestion } from '../values.js';
import { gerritSchema } from './gerrit.js';
import { githubSchema } from './github.js';

const schemas = { gerrit: gerritSchema, github: githubSchema };

export type ForgeType = keyof typeof schemas;
export type ForgeConfigs = { [Type in ForgeType]: z.infer<(typeof schemas)[Type]> };
export type ForgeConfig = ForgeConfigs[ForgeType];

const isForgeType = (type: string): type is ForgeType => Object.hasOwn(schemas, type);

// Picking the schema by `type` keeps errors about the one forge that was meant.
const forgeSchema = z
  .unknown()
  .transform((value, context): ForgeConfig => {
    const type = isMap(value) && typeof value['type'] === 'string' ? value['type'] : '';
    if (!isForgeType(type)) {
      const problem = type ? `"${type}" is not valid.` : 'is missing.';
      return reject(context, ['type'], `${problem} ${suggestion(type, Object.keys(schemas))}`);
    }
    const result = schemas[type].safeParse(value);
    for (const issue of result.error?.issues ?? []) context.addIssue({ ...issue });
    return result.data ?? z.NEVER;
  })
  .meta({ variants: () => Object.values(schemas) });

export const forgesSchema = mapOf(forgeSchema).describe(
  "Review hosts, by the name that a `location` gives. A location not listed here is a host in ssh's configuration.",
);
