import type { Command } from 'commander';
import type { SomeOptions } from '../../jobs/repos/options.js';

export interface ContentFlags {
  src?: boolean;
  debuginfo?: boolean;
  separateSrc?: boolean;
  maven?: boolean;
}

const CONTENT = {
  src: "source RPMs in each arch's repo",
  debuginfo: 'debuginfo RPMs',
  'separate-src': 'a repo of source RPMs',
  maven: 'a Maven repo',
};

/** A flag that is left out is neither on nor off, so the tag's own setting holds. */
export function withContentFlags(command: Command): Command {
  for (const [flag, what] of Object.entries(CONTENT)) {
    command.option(`--${flag}`, `with ${what}`).option(`--no-${flag}`, `without ${what}`);
  }
  return command;
}

export function optionsOf({ src, debuginfo, separateSrc, maven }: ContentFlags): SomeOptions {
  const entries = Object.entries({ src, debuginfo, separate_src: separateSrc, maven });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}
