import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { UsageError } from '../../../src/errors.js';
import { substitute } from '../../../src/jobs/packages/lists/distroinfo.js';
import { forgeOfDistgit } from '../../../src/jobs/packages/notices/reviews.js';
import { readCommitFile } from '../../../src/jobs/packages/publish/formats/commit-file.js';
import { commitYaml, versionsCsv } from '../../../src/jobs/packages/publish/formats/dlrn-files.js';
import { HOSTILE, HOSTILE_REF_NAMES } from '../../support/hostile.js';
import { lacksTools } from '../../support/needs.js';
import { SEED, check, textOf } from '../../support/property.js';
import { tempFolder } from '../../support/workspace.js';

const python = (script, input) =>
  JSON.parse(
    execFileSync('python3', ['-c', `import json, sys\ngiven = json.load(sys.stdin)\n${script}`], {
      input: JSON.stringify(input),
    }),
  );
const samples = (arbitrary) => fc.sample(arbitrary, { seed: SEED, numRuns: 100 });

function buildWith({ url = 'u', branch = 'main', notes = 'OK' }) {
  const revision = { url, branch, commit: 'a'.repeat(40), time: 1 };
  return { package: 'a', status: 'FAILED', source: revision, distgit: revision, time: 2, rpms: [], notes };
}

describe('commit.yaml', () => {
  function read(folder, text) {
    writeFileSync(join(folder, 'commit.yaml'), text);
    return readCommitFile(join(folder, 'commit.yaml'));
  }

  it('is read as it was written', async () => {
    const folder = tempFolder();
    const notes = textOf(...Object.values(HOSTILE), ': ', '#', '- ', 'no', '&a', '\n  ');
    const property = fc.asyncProperty(fc.constantFrom(...HOSTILE_REF_NAMES), notes, async (branch, notes) => {
      const commit = await read(folder, commitYaml(buildWith({ branch, notes })));
      expect(commit).toMatchObject({ project_name: 'a', commit_branch: branch, notes, dt_build: 2 });
    });
    await check(property, 30);
  });

  it('gives only plain file names, or is refused', async () => {
    const folder = tempFolder();
    const value = textOf('a.rpm', ',', '../', '/', '.', '*x', '[', '\n', "'", '%2f').map((text) =>
      text.slice(0, 16),
    );
    const property = fc.asyncProperty(value, (text) =>
      read(
        folder,
        commitYaml(buildWith({})).replace('artifacts: None', () => `artifacts: ${text}`),
      ).then(
        ({ artifacts }) => artifacts.every((name) => /^\w[^/]*\.rpm$/.test(name)),
        (error) => error instanceof UsageError,
      ),
    );
    await check(property, 60);
  });
});

describe.skipIf(lacksTools('python3'))('as Python sees it', () => {
  it('versions.csv keeps any text in its cell, and none as a formula', () => {
    const urls = samples(textOf(...Object.values(HOSTILE), ',', '"', '\r', '-', '+', '@', '\t')).map((url) =>
      url.replaceAll('\0', ''),
    );
    const csv = versionsCsv(urls.map((url) => ({ name: 'a', failure: buildWith({ url }) })));
    const [, ...rows] = python(
      'import csv, io\nprint(json.dumps(list(csv.reader(io.StringIO(given, newline="")))))',
      csv,
    );
    expect(rows.map((row) => row[1])).toEqual(urls.map((url) => (/^[\s=+@-]/.test(url) ? `'${url}` : url)));
    expect(rows.filter((row) => row.length !== 10)).toEqual([]);
  });

  it('rdoinfo fills in the same values', () => {
    const template = fc.array(fc.constantFrom('%%', '%(a)s', '%(b c)s', '%(__proto__)s', '(a)s', 'x', '$&'), {
      maxLength: 5,
    });
    const entries = samples(template).map((parts) => ({ a: '$1', 'b c': '%%(a)s', text: parts.join('') }));
    const fill = (entry) => {
      try {
        return substitute(entry).text;
      } catch (error) {
        return error instanceof UsageError && null;
      }
    };
    const script = `def fill(entry):
    try: return entry["text"] % entry
    except KeyError: return None
print(json.dumps([fill(entry) for entry in given]))`;
    expect(entries.map(fill)).toEqual(python(script, entries));
  });
});

it('fills in only so much of rdoinfo', () => {
  expect(() => substitute({ a: 'x'.repeat(1e6), b: '%(a)s'.repeat(1e5) })).toThrow(
    'more than 65536 characters',
  );
  expect(substitute({ a: '%('.repeat(1e6) }).a).toHaveLength(2e6);
});

it('takes from any .gitreview only a plain host and name', () => {
  const value = textOf('a', 'a', '.', '/', '-', '..', ' ', '\n', '$').map((text) => text.slice(0, 4));
  check(
    fc.property(value, value, value, (host, port, project) => {
      const { url, location, name } = forgeOfDistgit(
        {},
        '/srv/a',
        `host=${host}\nport=${port}\nproject=${project}`,
      );
      expect(url ?? `${location} ${name}`).toMatch(/^\/srv\/a$|^\w[\w.-]*:\d+ (?!.*\.\.)\w[\w./+~-]*$/);
    }),
  );
  expect(forgeOfDistgit({}, '/srv/a', '\n'.repeat(1e6))).toEqual({ url: '/srv/a' });
});
