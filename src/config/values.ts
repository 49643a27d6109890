// Building blocks of the configuration schema. YAML is read with every scalar as text, so that `1.10`
// stays `1.10`; each block converts what it needs and says, when it fails, what to write instead.
import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { closest, distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { isBranchName } from '../git/names.js';
import { isLocalPath } from '../git/remote/remote.js';

type Camel<S> = S extends `${infer Head}-${infer Tail}` ? `${Head}${Capitalize<Camel<Tail>>}` : S;
type CamelKeys<T> = { [K in keyof T as Camel<K>]: T[K] };

let origin = '.';

/** Runs a parse in which relative paths are relative to `folder`. */
export function relativeTo<T>(folder: string, parse: () => T): T {
  origin = folder;
  return parse();
}

export function isMap(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function suggestion(word: string, known: readonly string[]): string {
  const plain = word.trim().toLowerCase();
  const nearest = closest(plain, known);
  const near = known.length > 0 && distance(plain, nearest) <= Math.max(2, word.length / 3);
  return near ? `Did you mean "${nearest}"?` : `Use one of: ${known.join(', ')}.`;
}

function expected(what: string) {
  return {
    error: ({ input }: { input?: unknown }) => {
      if (input === undefined || input === null) return `is missing. Give ${what}.`;
      if (typeof input !== 'object') return `${JSON.stringify(input)} is not valid. Give ${what}.`;
      return `is a ${Array.isArray(input) ? 'list' : 'map'}. Give ${what}.`;
    },
  };
}

const trimmed = (value: unknown) => (typeof value === 'string' ? value.trim() : value);

export const text = (what = 'text') => z.string(expected(what));

export const matching = (pattern: RegExp, what: string) =>
  z.preprocess(trimmed, text(what).regex(pattern, expected(what)));

/** A name that also serves in paths and on command lines. */
export const name = () => matching(/^[A-Za-z0-9_][\w.+-]{0,99}$/, 'a name of letters, digits and ._+-');

/** What stands here by mistake is a secret, so the error does not repeat it. */
export function variableName() {
  const error = 'needs the name of an environment variable, not its value.';
  return z.preprocess(
    trimmed,
    z.string({ error }).regex(/^(?!gh[pousr]_|github_pat_)[A-Za-z_]\w*$/, { error }),
  );
}

export const branchName = () =>
  z.preprocess(
    trimmed,
    text('a branch name').refine(isBranchName, expected('a branch name that git accepts')),
  );

export const webUrl = () =>
  matching(/^https?:\/\/\S+$/, 'an http:// or https:// URL').transform((url) => url.replace(/\/+$/, ''));

const absolute = (value: string) => resolve(origin, value.replace(/^~(?=\/|$)/, homedir()));

export const path = () =>
  z.preprocess(trimmed, text('a path').min(1, expected('a path'))).transform(absolute);

/** Anything git can fetch from. A path is made absolute. */
export const gitUrl = () =>
  matching(/^(?!-|[\w+.-]+::)[^\n]+$/, "a git repository's URL or path")
    .refine(
      (url) => !/^https?:\/\//i.test(url) || URL.canParse(url),
      'is not a valid URL. Percent-encode any /, ? or # in a password.',
    )
    .transform((url) => (isLocalPath(url) ? absolute(url) : url));

export function integer(min = 1, max = 1_000_000) {
  const message = expected(`a whole number from ${min} to ${max}`);
  const convert = (value: unknown) =>
    typeof value === 'string' && /^\s*[-+]?\d+\s*$/.test(value) ? Number(value) : value;
  return z.preprocess(convert, z.int(message).min(min, message).max(max, message));
}

export function flag() {
  function convert(value: unknown): unknown {
    if (typeof value !== 'string') return value;
    return /^(true|yes|on|1)$/i.test(value) ? true : /^(false|no|off|0)$/i.test(value) ? false : value;
  }
  return z.preprocess(convert, z.boolean(expected('true or false')));
}

const UNIT_MS: Record<string, number> = { ms: 1, '': 1000, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Such as `90s`, `30m`, `2h` or `7d`; a bare number is seconds. Gives milliseconds. Default it with `prefault`. */
export const duration = () =>
  matching(/^\d+(\.\d+)? ?(ms|s|m|h|d)?$/, 'a duration such as 90s, 30m, 2h or 7d').transform((value) =>
    Math.round(parseFloat(value) * (UNIT_MS[value.replace(/^[\d. ]+/, '')] ?? 1000)),
  );

/** A duration that a timer can hold. */
export const timeLimit = () =>
  duration().refine((ms) => ms > 0 && ms < 2 ** 31, 'is not a usable time limit. Give one from 1s to 24d.');

export function choice<const T extends readonly [string, ...string[]]>(...options: T) {
  return z.enum(options, {
    error: ({ input }) =>
      typeof input === 'string'
        ? `"${input}" is not valid. ${suggestion(input, options)}`
        : `needs one of: ${options.join(', ')}.`,
  });
}

/** A single value stands for a list of one, and empty items are left out. */
export function list<T extends z.ZodType>(item: T) {
  const convert = (value: unknown) =>
    typeof value === 'string'
      ? [value]
      : Array.isArray(value)
        ? value.filter((entry) => entry !== null)
        : value;
  return z.preprocess(convert, z.array(item, expected('a list')).meta({ alsoAccepts: ['string'] }));
}

/** A map whose keys the user chooses. */
export function mapOf<T extends z.ZodType>(value: T, key: z.ZodType<string> = name()) {
  // Zod would pass over this key in silence.
  const screen = (input: unknown, context: z.RefinementCtx) =>
    isMap(input) && Object.hasOwn(input, '__proto__')
      ? reject(context, ['__proto__'], 'cannot be used as a name.')
      : input;
  const map = z.record(key, value, {
    error: (issue) =>
      issue.code === 'invalid_key' ? issue.issues[0]?.message : expected('a map').error(issue),
  });
  return z.preprocess(screen, map);
}

/** Looking up an outside name, such as a branch called `constructor`, must find only what the file says. */
const withoutPrototype = (value: unknown): unknown =>
  isMap(value) ? Object.assign(Object.create(null), value) : value;

export interface SectionOptions {
  /** Other spellings of keys. */
  aliases?: Record<string, string>;
  /** The key that a plain value in place of the map stands for. */
  shorthand?: string;
}

/** A map of known keys. An empty value counts as absent, and keys come out in camel case. */
export function section<Shape extends z.ZodRawShape>(
  shape: Shape,
  { aliases = {}, shorthand }: SectionOptions = {},
) {
  function normalize(value: unknown, context: z.RefinementCtx): unknown {
    if (typeof value === 'string' && shorthand !== undefined) return { [shorthand]: value };
    if (!isMap(value)) return value ?? {};
    const entries = new Map<string, unknown>();
    for (const [spelling, entry] of Object.entries(value)) {
      if (entry === null || entry === '') continue;
      const key = Object.hasOwn(aliases, spelling) ? (aliases[spelling] ?? spelling) : spelling;
      if (entries.has(key)) {
        context.addIssue({
          code: 'custom',
          path: [spelling],
          message: `is given twice, as "${key}" too. Keep one.`,
        });
      }
      entries.set(key, entry);
    }
    return Object.fromEntries(entries);
  }
  const object = z.strictObject(shape, {
    // One line for each key.
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? issue.keys.map((key) => `is not a known key. ${suggestion(key, Object.keys(shape))}`).join('\n')
        : expected(`a map with keys such as ${Object.keys(shape).slice(0, 3).join(', ')}`).error(issue),
  });
  return z
    .preprocess(normalize, object.meta({ aliases, alsoAccepts: shorthand === undefined ? [] : ['string'] }))
    .transform((value) => {
      const entries = Object.entries(value).map(([key, entry]) => [
        key.replace(/-(.)/g, (_match, letter: string) => letter.toUpperCase()),
        withoutPrototype(entry),
      ]);
      return Object.fromEntries(entries) as CamelKeys<typeof value>;
    });
}

/** Reports an error that spans keys, from a transform. `path` is relative to the value being transformed. */
export function reject(context: z.RefinementCtx, path: PropertyKey[], message: string): never {
  context.addIssue({ code: 'custom', path, message });
  return z.NEVER;
}
