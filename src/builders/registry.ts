import type { Config } from '../config/config.js';
import type { Context } from '../context.js';
import type { Builder } from './builder.js';
import { MockBuilder } from './mock.js';
import { RpmbuildBuilder } from './rpmbuild.js';

const builders: Record<Config['build']['builder'], new (context: Context) => Builder> = {
  rpmbuild: RpmbuildBuilder,
  mock: MockBuilder,
};

/** The builder that `build.builder` names. Opening it does nothing. */
export function openBuilder(context: Context): Builder {
  return new builders[context.config.build.builder](context);
}
