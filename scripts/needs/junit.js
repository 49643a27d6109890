// The test runners whose JUnit XML Ligase has to read.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDir } from '../cache.js';

export const PYTEST = 'pytest==8.3.5';
export const surefireReady = join(cacheDir, 'surefire-1.ready');

/** Lets Maven download Surefire and JUnit, so that the test can run offline. */
function prepareSurefire() {
  if (existsSync(surefireReady)) return;
  const folder = join(cacheDir, 'surefire');
  mkdirSync(folder, { recursive: true });
  cpSync('test/jobs/recombine/testing/fixtures/surefire', folder, { recursive: true });
  execFileSync('mvn', ['--batch-mode', '--quiet', '-Dmaven.test.failure.ignore', 'test'], { cwd: folder });
  rmSync(folder, { recursive: true });
  writeFileSync(surefireReady, '');
}

export const test = [
  { command: 'rspec', apt: 'ruby-rspec', dnf: 'rubygem-rspec' },
  {
    file: '/usr/share/doc/ruby-rspec-junit-formatter',
    apt: 'ruby-rspec-junit-formatter',
    dnf: 'rubygem-rspec_junit_formatter',
  },
  { command: 'javac', apt: 'default-jdk-headless', dnf: 'java-devel' },
  { command: 'mvn', apt: 'maven', dnf: 'maven' },
  { pip: PYTEST },
  { name: 'Surefire', prepare: prepareSurefire },
];
