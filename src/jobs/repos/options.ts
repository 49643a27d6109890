import { z } from 'zod';

export const optionsSchema = z.object({
  src: z.boolean().describe("Source RPMs are in each arch's repo."),
  debuginfo: z.boolean().describe('Debuginfo RPMs are included.'),
  separate_src: z.boolean().describe('Source RPMs have a repo of their own, `src`.'),
  maven: z.boolean().describe('There is a Maven repo, `maven`.'),
});
/** What goes into a repo, under Koji's names. */
type RepoOptions = z.infer<typeof optionsSchema>;

export const someOptionsSchema = optionsSchema.partial();
export type SomeOptions = z.infer<typeof someOptionsSchema>;

const OPTION_NAMES = optionsSchema.keyof().options;

/** Whether `all` has every option of `some`, with the same value. */
export function hasOptions(all: SomeOptions, some: SomeOptions): boolean {
  return OPTION_NAMES.every((name) => some[name] === undefined || some[name] === all[name]);
}

export const sameOptions = (a: SomeOptions, b: SomeOptions): boolean => hasOptions(a, b) && hasOptions(b, a);

/** A repo's options, and those of them that differ from its tag's. */
export function resolveOptions(ofTag: SomeOptions, asked: SomeOptions) {
  const options: RepoOptions = { src: false, debuginfo: false, separate_src: false, maven: false };
  const custom: SomeOptions = {};
  for (const name of OPTION_NAMES) {
    const usual = ofTag[name] ?? false;
    options[name] = asked[name] ?? usual;
    if (options[name] !== usual) custom[name] = options[name];
  }
  return { options, custom };
}

/** The options that are on. */
export const optionNames = (options: SomeOptions): string[] => OPTION_NAMES.filter((name) => options[name]);
