import { choice, flag, integer, list, mapOf, matching, path, section, text, timeLimit } from '../values.js';
import { z } from 'zod';

const repoLocation = () =>
  z.union([matching(/^(https?|file):\/\/\S+$/, 'a URL'), path()], 'is not a URL or a path.');

const mockSchema = section(
  {
    config: matching(/^[^\n-][^\n]*$/, "a mock configuration's name, or the path of a .cfg file")
      .transform((value) => (value.endsWith('.cfg') ? path().parse(value) : value))
      .prefault('default')
      .describe(
        'A name in /etc/mock, or the path of a `.cfg` file. `$arch` stands for the arch. It may stand alone.',
      ),
    'repo-files': list(repoLocation())
      .default([])
      .describe("URLs or paths of `.repo` files to add to mock's. One that does not exist is skipped."),
    'install-after-build': flag().default(false).describe('A build fails unless its RPMs can be installed.'),
  },
  { shorthand: 'config' },
).describe('Settings of the `mock` builder.');

export const buildConfigSchema = section({
  builder: choice('rpmbuild', 'mock').default('rpmbuild').describe('What builds RPMs.'),
  workers: integer(1, 256).default(2).describe('How many builds run at once.'),
  macros: mapOf(text(), matching(/^[A-Za-z_]\w*$/, "an RPM macro's name"))
    .default({})
    .describe('RPM macros for every build.'),
  timeout: timeLimit().prefault('2h').describe('The time limit of a build.'),
  'max-retries': integer(0, 100)
    .default(3)
    .describe('How often a build whose log shows a network error is tried again.'),
  isolation: choice('namespaces', 'none')
    .default('namespaces')
    .describe(
      "With `namespaces`, untrusted code sees the host's tools, read-only, and has no network. " +
        '`none` only clears the environment, for hosts that refuse namespaces.',
    ),
  expose: list(path()).default([]).describe('Further paths that builds may read, such as a toolchain.'),
  repos: mapOf(repoLocation())
    .default({})
    .describe('By name, further dnf repositories for BuildRequires: a URL or a folder.'),
  'release-numbering': choice('0.date.hash', '0.1.date.hash', 'minor.date.hash')
    .default('0.date.hash')
    .describe("The form of a build's Release."),
  'release-minor': matching(/^\d+(\.\d+)*$/, 'a number such as 2 or 0.3')
    .default('0')
    .describe('What `minor.date.hash` starts with.'),
  'keep-changelog': flag().default(false).describe("Keeps the spec's %changelog."),
  'download-sources': flag()
    .default(false)
    .describe('Fetches the sources and patches that a spec gives by URL, where the distgit lacks them.'),
  preprocess: list(text('a shell command'))
    .default([])
    .describe("Shell commands that run in the spec's folder before each build, and may change it."),
  mock: mockSchema.prefault({}),
}).describe('How packages are built.');
