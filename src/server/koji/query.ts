// The clauses, fields and options of `repo.query` and `repo.queryQueue`.
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { isMap } from '../../config/values.js';
import { kojiFlag } from './method.js';
import { Fault, FaultCode } from './xmlrpc.js';

type Row = Record<string, unknown>;

export const queryShape = {
  clauses: z
    .array(z.union([z.tuple([z.string(), z.unknown()]), z.tuple([z.string(), z.string(), z.unknown()])]))
    .max(100)
    .default([]),
  fields: z.union([z.string().transform((field) => [field]), z.array(z.string()).max(100)]).default([]),
  opts: z
    .strictObject({
      order: z.string().max(200).nullish(),
      limit: z.int().nonnegative().nullish(),
      offset: z.int().nonnegative().nullish(),
      countOnly: kojiFlag,
    })
    .default({}),
};
type Query = z.infer<z.ZodObject<typeof queryShape>>;

function compare(a: unknown, b: unknown): number {
  if (typeof a === 'number' && typeof b === 'number') return a - b;
  return typeof a === 'string' && typeof b === 'string' ? Number(a > b) - Number(a < b) : NaN;
}

/** PostgreSQL's containment, for flat objects. Clients give them as JSON. */
function contains(whole: unknown, part: unknown): boolean {
  const [all, some] = [whole, part].map((value): unknown =>
    typeof value === 'string' ? JSON.parse(value) : value,
  );
  return isMap(all) && isMap(some) && Object.entries(some).every(([key, value]) => all[key] === value);
}

const equal = (own: unknown, given: unknown) =>
  isMap(own) ? contains(own, given) && contains(given, own) : own !== null && own === given;

const OPERATORS = new Map<string, (own: unknown, given: unknown) => boolean>([
  ['=', equal],
  ['!=', (own, given) => own !== null && !equal(own, given)],
  ['>', (own, given) => compare(own, given) > 0],
  ['<', (own, given) => compare(own, given) < 0],
  ['>=', (own, given) => compare(own, given) >= 0],
  ['<=', (own, given) => compare(own, given) <= 0],
  ['IN', (own, given) => Array.isArray(given) && given.includes(own)],
  ['IS', isDeepStrictEqual],
  ['IS NOT', (own, given) => !isDeepStrictEqual(own, given)],
  ['@>', contains],
  ['<@', (own, given) => contains(given, own)],
]);

function fieldOf(row: Row, field: string): unknown {
  if (!Object.hasOwn(row, field)) throw new Fault(FaultCode.parameter, `Invalid field for query ${field}`);
  return row[field];
}

function meets(row: Row, clause: Query['clauses'][number]): boolean {
  const given = clause.at(-1);
  const operator = clause.length === 3 ? clause[1].toUpperCase() : Array.isArray(given) ? 'IN' : '=';
  const test = OPERATORS.get(operator);
  if (!test) throw new Fault(FaultCode.parameter, `Invalid operator: ${operator}`);
  try {
    return test(fieldOf(row, clause[0]), given);
  } catch (error) {
    throw error instanceof SyntaxError
      ? new Fault(FaultCode.parameter, `Invalid JSON for ${clause[0]}`)
      : error;
  }
}

/** Whether a row of which only some fields are known yet can still be among the results. */
export const mayMeet = (known: Row, { clauses }: Query): boolean =>
  clauses.every((clause) => !Object.hasOwn(known, clause[0]) || meets(known, clause));

/** Without `fields`, a row has all of them, which is more than Koji's default. */
export function runQuery(rows: readonly Row[], { clauses, fields, opts }: Query): Row[] | number {
  const found = rows.filter((row) => clauses.every((clause) => meets(row, clause)));
  for (const key of opts.order?.split(',').reverse() ?? []) {
    const [field, sign] = key.startsWith('-') ? [key.slice(1), -1] : [key, 1];
    found.sort((a, b) => sign * (compare(fieldOf(a, field) ?? Infinity, fieldOf(b, field) ?? Infinity) || 0));
  }
  const page = found.slice(opts.offset ?? 0).slice(0, opts.limit ?? Infinity);
  if (opts.countOnly) return page.length;
  if (fields.length === 0 || fields.some((field) => field.startsWith('*'))) return page;
  return page.map((row) => Object.fromEntries(fields.map((field) => [field, fieldOf(row, field)])));
}
