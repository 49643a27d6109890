// The four input formats, as libmodulemd reads them. Each comes out as one `Modulemd`.
import { z } from 'zod';
import { flag, integer, isMap, mapOf, matching, suggestion, text } from '../../../config/values.js';

export const MAX_VERSION = 2n ** 64n - 1n;

function fields<Shape extends z.ZodRawShape>(shape: Shape) {
  const known = Object.keys(shape);
  const withoutEmpty = (value: unknown) =>
    isMap(value)
      ? Object.fromEntries(Object.entries(value).filter(([, entry]) => entry !== null))
      : (value ?? {});
  return z.preprocess(
    withoutEmpty,
    z.strictObject(shape, {
      error: (issue) =>
        issue.code === 'unrecognized_keys'
          ? issue.keys.map((key) => suggestion(key, known)).join('\n')
          : `must be a map with keys such as ${known.slice(0, 3).join(', ')}.`,
    }),
  );
}

const byName = <T extends z.ZodType>(value: T) => mapOf(value, z.string()).default({});

/** Sorted and without repeats. One word stands for a list of one. */
const words = z.preprocess(
  (value) => (typeof value === 'string' ? [value].filter(Boolean) : (value ?? [])),
  z.array(text(), 'must be a list.').transform((items) => [...new Set(items)].sort()),
);
const rpmList = fields({ rpms: words });
const date = matching(/^\d+-\d+-\d+$/, 'a date as YYYY-MM-DD');

const streams = words.refine(
  (items) => new Set(items.map((item) => item.startsWith('-'))).size < 2,
  'mixes streams and exclusions. List either the streams to use or, with "-", those to leave out.',
);
const oneStream = words.refine(
  (items) => items.length === 1 && !items[0]?.startsWith('-'),
  'must name exactly one stream in this format.',
);

const buildopts = fields({ rpms: fields({ macros: text().optional(), whitelist: words }), arches: words });

const component = {
  rationale: text().optional(),
  repository: text().optional(),
  ref: text().optional(),
  buildorder: integer(Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER).default(0),
  buildafter: words,
  buildonly: flag().default(false),
};

const rpmComponent = fields({
  name: text().optional(),
  ...component,
  cache: text().optional(),
  buildroot: flag().default(false),
  'srpm-buildroot': flag().default(false),
  arches: words,
  multilib: words,
});

const common = {
  name: text().optional(),
  stream: text().optional(),
  summary: text('a summary'),
  description: text('a description'),
  xmd: byName(z.unknown()),
  references: fields({
    community: text().optional(),
    documentation: text().optional(),
    tracker: text().optional(),
  }),
  profiles: byName(fields({ description: text().optional(), rpms: words, default: flag().optional() })),
  api: rpmList,
  filter: rpmList,
  demodularized: rpmList,
  components: fields({ rpms: byName(rpmComponent), modules: byName(fields(component)) }),
};

const stream = {
  ...common,
  version: matching(/^\d{1,20}$/, 'a whole number')
    .refine((digits) => !/^\d+$/.test(digits) || BigInt(digits) <= MAX_VERSION, 'does not fit in 64 bits.')
    .transform((digits) => String(BigInt(digits)))
    .optional(),
  context: text().optional(),
  static_context: flag().default(false),
  arch: text().optional(),
  servicelevels: byName(fields({ eol: date.optional() })),
  license: fields({
    module: words.refine((items) => items.length > 0, "is missing. Give the module's licence, such as MIT."),
    content: words,
  }),
  buildopts,
  artifacts: fields({
    rpms: z.preprocess(
      (value) => (typeof value === 'string' ? [value] : (value ?? [])),
      z.array(matching(/^.*-\d+:[^-]*-[^-]*\.[^.]*$/, 'NAME-EPOCH:VERSION-RELEASE.ARCH'), 'must be a list.'),
    ),
    'rpm-map': z.unknown().optional(),
  }),
};

const streamV2 = fields({
  ...stream,
  dependencies: z
    .array(
      fields({ buildrequires: byName(streams), requires: byName(streams) }),
      'must be a list in version 2.',
    )
    .default([]),
});

type StreamV2 = z.infer<typeof streamV2>;

/** Streams by module. None means any, and `-x` means any but x. */
export type Requirements = Record<string, string[]>;

/** One way to build a module: an entry of `dependencies`, or of the packager format's `configurations`. */
export interface Configuration {
  buildrequires: Requirements;
  requires: Requirements;
  /** A context that the author fixed. */
  context?: string | undefined;
  buildopts?: StreamV2['buildopts'];
}

export type Modulemd = Omit<StreamV2, 'dependencies'> & { dependencies: Configuration[] };
export type RpmComponent = z.infer<typeof rpmComponent>;

const streamV1 = fields({
  ...stream,
  eol: date.optional(),
  dependencies: fields({ buildrequires: byName(oneStream), requires: byName(oneStream) }),
}).transform(({ eol, dependencies, ...rest }): Modulemd => {
  const isEmpty = Object.values(dependencies).every((modules) => Object.keys(modules).length === 0);
  return {
    ...rest,
    servicelevels: { ...(eol && { rawhide: { eol } }), ...rest.servicelevels },
    dependencies: isEmpty ? [] : [dependencies],
  };
});

const configuration = fields({
  context: matching(/^[A-Za-z0-9]{1,10}$/, 'a context of at most 10 letters and digits'),
  platform: text("the platform's stream"),
  buildrequires: byName(oneStream),
  requires: byName(oneStream),
  buildopts,
});

const packagerV3 = fields({
  ...common,
  summary: text().default(''),
  description: text().default(''),
  license: words,
  configurations: z.array(configuration, 'must be a list.').default([]),
}).transform(({ license, configurations, ...rest }): Modulemd => ({
  ...rest,
  static_context: true,
  servicelevels: {},
  license: { module: license.length > 0 ? license : ['MIT'], content: [] },
  buildopts: buildopts.parse({}),
  artifacts: { rpms: [] },
  dependencies: configurations.map(({ platform, buildrequires, requires, ...fixed }) => ({
    ...fixed,
    buildrequires: { ...buildrequires, platform: [platform] },
    requires: { ...requires, platform: [platform] },
  })),
}));

/** The schema of `data`, by `document` and `version`. */
export const formats = new Map<string, z.ZodType<Modulemd>>([
  ['modulemd 1', streamV1],
  ['modulemd 2', streamV2],
  ['modulemd-stream 2', streamV2],
  ['modulemd-packager 2', streamV2],
  ['modulemd-packager 3', packagerV3],
]);
