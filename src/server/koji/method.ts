import { z } from 'zod';
import { isMap } from '../../config/values.js';
import type { Context } from '../../context.js';
import { type Tag, findTag, findTagName } from '../../jobs/repos/state/tags.js';
import type { View } from '../../state/transaction.js';
import type { User } from '../auth.js';
import type { Background } from '../background-calls.js';
import { Fault, FaultCode } from './xmlrpc.js';

/** What a method is given beside its arguments. */
export interface KojiCaller {
  context: Context;
  background: Background;
  view: View;
  headers: Headers;
  /** The user who has logged in. It throws the fault for a caller who has not. */
  user(): User;
}

export type Method = (params: readonly unknown[], caller: KojiCaller) => unknown;

/** A Python function: arguments come in the order of `shape`, or by name in a last struct. None is absence. */
export function method<Shape extends z.ZodRawShape>(
  shape: Shape,
  body: (args: z.infer<z.ZodObject<Shape>>, caller: KojiCaller) => unknown,
): Method {
  const names = Object.keys(shape);
  const schema = z.strictObject(shape);
  return (params, caller) => {
    const last = params.at(-1);
    const keywords = isMap(last) && last['__starstar'] ? last : undefined;
    const positional = keywords ? params.slice(0, -1) : params;
    if (positional.length > names.length) {
      throw new Fault(FaultCode.parameter, `It takes at most ${names.length} arguments`);
    }
    const entries = [...positional.map((value, at) => [names[at], value]), ...Object.entries(keywords ?? {})];
    const given = entries.filter(([name, value]) => name !== '__starstar' && value !== null);
    const { data, error } = schema.safeParse(Object.fromEntries(given));
    if (error) throw new Fault(FaultCode.parameter, z.prettifyError(error));
    return body(data, caller);
  };
}

/** Koji converts what it can: `koji repoinfo` sends ids as text. */
export const kojiInteger = z.preprocess(
  (value) => (typeof value === 'string' && /^-?\d+$/.test(value) ? Number(value) : value),
  z.int(),
);

export const kojiFlag = z.union([z.boolean(), z.number()]).transform(Boolean).optional();

/** A name, an id, or a struct with either. */
export const tagInfo = z.union([
  z.string(),
  z.int(),
  z.object({ id: z.int() }).transform(({ id }) => id),
  z.object({ name: z.string() }).transform(({ name }) => name),
]);

export async function lookUpTag(view: View, info: string | number, event?: number): Promise<Tag | undefined> {
  const name = typeof info === 'number' ? await findTagName(view, info) : info;
  return name === undefined ? undefined : findTag(view, name, event);
}

export async function requireTag(view: View, info: string | number, event?: number): Promise<Tag> {
  return orFault(await lookUpTag(view, info, event), true, `No such tagInfo: ${JSON.stringify(info)}`);
}

/** Koji's `strict`: a fault in place of None. */
export function orFault<T>(found: T | undefined, strict: true, message: string): T;
export function orFault<T>(found: T | undefined, strict: boolean | undefined, message: string): T | undefined;
export function orFault<T>(
  found: T | undefined,
  strict: boolean | undefined,
  message: string,
): T | undefined {
  if (found === undefined && strict) throw new Fault(FaultCode.generic, message);
  return found;
}
