import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { Repository } from '../../../../src/git/repository.js';
import { readMergeAttributes } from '../../../../src/jobs/recombine/rules/attributes.js';
import { TestRepo } from '../../../support/git.js';
import { tempFolder } from '../../../support/workspace.js';

it('reads the attributes of each folder above a file, in each tree anew', async () => {
  const repo = TestRepo.create(tempFolder());
  const clone = await Repository.open(join(repo.path, '.git'));
  onTestFinished(() => clone.close());
  const paths = ['NEWS', 'a/NEWS', 'a/b/NEWS', 'c/b/NEWS', 'gone/NEWS'];
  const read = async () =>
    Object.fromEntries(await readMergeAttributes(clone, repo.git('rev-parse', 'HEAD^{tree}'), paths));
  repo.commit('Two equal folders', {
    'a/b/.gitattributes': 'NEWS merge=union\n',
    'c/b/.gitattributes': 'NEWS merge=union\n',
  });
  expect(await read()).toEqual({ 'a/b/NEWS': 'union', 'c/b/NEWS': 'union' });
  repo.commit('Change', { '.gitattributes': 'a/** -merge\n', 'c/b/.gitattributes': null });
  expect(await read()).toEqual({ 'a/NEWS': 'binary', 'a/b/NEWS': 'union' });
});
