import type { z } from 'zod';
import { duration, integer, list, matching, section, timeLimit } from '../values.js';

/** Each arch is a folder of a repo, beside those of other uses. */
export const ARCH = /^(?!(src|maven|groups|__proto__)$)\w{1,20}$/;

export const arches = () => list(matching(ARCH, 'an architecture, such as x86_64'));

export const reposSchema = section({
  arches: arches()
    .default([])
    .describe("The arches of a new tag that names none and has no parent. Default: this machine's."),
  capacity: integer(1, 256).default(10).describe('How many repos are made at once, by all workers together.'),
  retries: integer(0, 10).default(3).describe('How often a request that failed is tried again.'),
  'retry-delay': duration()
    .prefault('1s')
    .describe('The pause before the first retry. It doubles each time.'),
  lag: duration()
    .prefault('1h')
    .describe('How far a repo may lag behind its tag, for a request that names no event.'),
  'auto-quiet': duration()
    .prefault('30s')
    .describe('How long an auto tag has to be unchanged before a timer requests its repo.'),
  'auto-lag': duration()
    .prefault('10m')
    .describe('How far the repo of an auto tag may lag when the tag never falls quiet.'),
  'wait-timeout': timeLimit()
    .prefault('2h')
    .describe('How long to wait for a repo, or for a build to be tagged.'),
  'expire-after': duration().prefault('7d').describe('How long a repo stays READY once its tag has changed.'),
  'delete-after': duration().prefault('7d').describe('How long an EXPIRED or PROBLEM repo keeps its files.'),
}).describe('How the repos of tags are made and retired.');

export type ReposConfig = z.infer<typeof reposSchema>;
