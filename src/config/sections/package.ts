import type { z } from 'zod';
import { branchName, choice, flag, gitUrl, list, matching, name, section } from '../values.js';

/** A path inside a repository, without slashes at its ends. */
export const subfolder = () =>
  matching(/^(?!(.*\/)?\.\.(\/|$))[^\n]*$/, 'a folder inside the repository')
    .refine(
      (folder) => /^\P{Cc}{0,1000}$/u.test(folder),
      'has control characters, or more than 1000 characters.',
    )
    .transform((folder) =>
      folder
        .split('/')
        .filter((part) => part && part !== '.')
        .join('/'),
    );

export const maintainer = () => matching(/^[^\s,;<>"]+$/, 'an e-mail address or a user name');

const reviewSchema = section({
  location: name().describe('A name under `forges`.'),
  name: matching(/^(?!.*\.\.)\w[\w./+~-]*$/, "the repository's name, such as owner/project").describe(
    "The distgit's name there.",
  ),
});

export const packageSchema = section({
  name: name().optional().describe("The package's name. Default: the project's."),
  branch: branchName()
    .optional()
    .describe("The branch to build. Default: the first watched branch, or else upstream's default branch."),
  distgit: gitUrl().describe('The repository that holds the spec file.'),
  'distgit-branch': branchName()
    .optional()
    .describe("The distgit's branch. Default: the one its HEAD names."),
  'distgit-path': subfolder().optional().describe('The folder of the distgit that holds the spec file.'),
  'distgit-review': reviewSchema.optional().describe('Where a review is opened when the package fails.'),
  'source-type': choice('python', 'puppet', 'gem', 'git')
    .optional()
    .describe('Where the version and the tarball come from. Default: told from the files in the source.'),
  maintainers: list(maintainer()).default([]).describe('Who hears of failures.'),
  component: name().optional().describe('The component whose repos hold the package.'),
  gate: flag().default(false).describe('A recombination must also build before it is approved.'),
  tags: list(name()).default([]).describe('The tags to which each build is added.'),
  'build-tag': name()
    .optional()
    .describe('The tag whose repo supplies BuildRequires, in place of `current`.'),
}).describe('Builds an RPM of each landing. Without it, the project is only followed.');

export type PackageConfig = z.infer<typeof packageSchema>;
