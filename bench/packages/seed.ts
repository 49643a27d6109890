// Fills a state as years of builds would, but in a few transactions.
import { execFileSync } from 'node:child_process';
import { linkSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { parseConfig } from '../../src/config/config.js';
import { type Context, openContext } from '../../src/context.js';
import { silentReporter } from '../../src/host/reporter.js';
import { hashedDirOf } from '../../src/jobs/packages/publish/layout.js';
import type { PackageBuild } from '../../src/jobs/packages/state/builds.js';
import { recordBuild } from '../../src/jobs/packages/state/record.js';
import type { Rpm } from '../../src/rpm/rpm.js';
import { hashOf, projectsNamed } from '../../test/support/distribution.js';

const FILES_PER_PACKAGE = 30;
const PACKAGES_PER_SPEC = 250;
const BUILDS_PER_TRANSACTION = 2000;

/** Real RPMs, as subpackages of a few specs. Their files are ghosts, so that nothing has to be written. */
export function makeRpms(folder: string, names: string[]): string[] {
  mkdirSync(folder, { recursive: true });
  for (let at = 0; at < names.length; at += PACKAGES_PER_SPEC) {
    const sections = names.slice(at, at + PACKAGES_PER_SPEC).map((name) => {
      const files = Array.from(
        { length: FILES_PER_PACKAGE },
        (_, n) => `%ghost /usr/share/${name}/file-${n}`,
      );
      const head = `%package -n ${name}\nSummary: ${name}\nRequires: base\n%description -n ${name}\n${name}`;
      return [head, `%files -n ${name}`, ...files].join('\n');
    });
    const preamble = 'Name: many\nVersion: 1\nRelease: 1\nSummary: many\nLicense: MIT\nBuildArch: noarch';
    writeFileSync(
      join(folder, 'many.spec'),
      [preamble, '%description\nmany\n%install', ...sections, ''].join('\n'),
    );
    const macros = [`_topdir ${folder}`, '__spec_install_post %{nil}', '__check_files %{nil}'];
    const flags = ['-bb', '--quiet', '--nodeps', ...macros.flatMap((macro) => ['--define', macro])];
    execFileSync('rpmbuild', [...flags, join(folder, 'many.spec')], { stdio: 'ignore' });
  }
  const made = join(folder, 'RPMS/noarch');
  return readdirSync(made)
    .sort()
    .map((file) => join(made, file));
}

/** Writes `<folder>/ligase.yaml`, and gives a way to open it with cold caches. */
export function distributionIn(folder: string, names: string[]): () => Context {
  const file = join(folder, 'ligase.yaml');
  const source = stringify({ projects: projectsNamed(Object.fromEntries(names.map((name) => [name, {}]))) });
  mkdirSync(folder, { recursive: true });
  writeFileSync(file, source);
  const config = parseConfig(source, file);
  return () => openContext(config, silentReporter);
}

/** Records `count` builds, of each package in turn. Only each package's last gets a folder, as after a purge. */
export async function seedBuilds(context: Context, shelf: { rpm: Rpm; path: string }[], count: number) {
  const start = Math.floor(Date.now() / 1000) - count * 600;
  function buildOf(id: number): PackageBuild {
    const { rpm, path } = shelf[id % shelf.length];
    const time = start + id * 600;
    const revision = (url: string, seed: string) => ({
      url,
      branch: 'main',
      commit: hashOf(seed),
      time,
      subject: seed,
    });
    const inputs = {
      source: revision(`/srv/${rpm.name}`, `Change ${id}`),
      distgit: revision(`/srv/${rpm.name}-distgit`, rpm.name),
    };
    const dir = hashedDirOf(inputs);
    const purged = id <= count - shelf.length;
    if (!purged) {
      mkdirSync(join(context.config.reposDir, dir), { recursive: true });
      linkSync(path, join(context.config.reposDir, dir, rpm.file));
    }
    return {
      ...inputs,
      id,
      package: rpm.name,
      project: rpm.name,
      run: hashOf(`run ${id}`),
      time,
      dir,
      status: 'SUCCESS',
      retries: 0,
      notes: 'OK',
      rpms: [rpm],
      repo: false,
      consistent: true,
      purged,
    };
  }
  for (let after = 0; after < count; after += BUILDS_PER_TRANSACTION) {
    const length = Math.min(BUILDS_PER_TRANSACTION, count - after);
    const batch = Array.from({ length }, (_, at) => buildOf(after + at + 1));
    await context.store.transact('Seed', async (transaction) => {
      for (const build of batch) await recordBuild(transaction, build);
    });
  }
}
