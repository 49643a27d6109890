// A real Gerrit for the tests. Its two published jars hold the whole daemon, without the web pages and the plugins.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDir } from '../cache.js';

// Later releases need a newer Java than Debian 12 has.
const VERSION = '3.10.2';
const JARS = [
  ...['acceptance-framework', 'plugin-api'].map((name) => ['com.google.gerrit', `gerrit-${name}`, VERSION]),
  ...['bcprov', 'bcpg', 'bcpkix', 'bcutil'].map((name) => ['org.bouncycastle', `${name}-jdk18on`, '1.72']),
];

const CONFIG = `[gerrit]
  canonicalWebUrl = http://127.0.0.1/
[auth]
  type = DEVELOPMENT_BECOME_ANY_ACCOUNT
[user]
  email = gerrit@example.org
[sendemail]
  enable = false
[httpd]
  listenUrl = http://127.0.0.1:8080/
[sshd]
  listenAddress = 127.0.0.1:29418
  threads = 8
  batchThreads = 4
`;

const LOGGING = `log4j.rootLogger=WARN,console
log4j.appender.console=org.apache.log4j.ConsoleAppender
log4j.appender.console.layout=org.apache.log4j.SimpleLayout
`;

/** Holds the jars, and in `site/` an initialised site for each start to copy. */
export const gerritCache = join(cacheDir, `gerrit-${VERSION}`);

/** Java's arguments for one of Gerrit's programs on `site`. */
export const javaArguments = (program, site, jars = gerritCache) => [
  // For a short life on few cores: a heap that need not grow, the quick compiler alone, and no checks of classes.
  '-Xms512m',
  '-Xmx512m',
  '-XX:MetaspaceSize=256m',
  '-XX:+UseSerialGC',
  '-XX:TieredStopAtLevel=1',
  '-XX:-UsePerfData',
  '-XX:+UnlockDiagnosticVMOptions',
  '-XX:-BytecodeVerificationRemote',
  `-Duser.home=${site}`,
  `-Dlog4j.configuration=file:${join(jars, 'log4j.properties')}`,
  '-cp',
  JARS.map(([, name, version]) => join(jars, `${name}-${version}.jar`)).join(':'),
  'com.google.gerrit.launcher.GerritLauncher',
  program,
  '-d',
  site,
];

function prepare() {
  if (existsSync(gerritCache)) return;
  mkdirSync(cacheDir, { recursive: true });
  const draft = mkdtempSync(`${gerritCache}-`);
  const run = (command, args) => {
    try {
      execFileSync(command, args, { cwd: draft, stdio: 'pipe' });
    } catch (error) {
      throw new Error(`${error.message}\n${error.stdout ?? ''}`, { cause: error });
    }
  };
  try {
    for (const jar of JARS) {
      run('mvn', [
        '-B',
        '-q',
        'dependency:copy',
        `-Dartifact=${jar.join(':')}`,
        `-DoutputDirectory=${draft}`,
      ]);
    }
    const site = join(draft, 'site');
    mkdirSync(join(site, 'etc'), { recursive: true });
    writeFileSync(join(site, 'etc/gerrit.config'), CONFIG);
    writeFileSync(join(draft, 'log4j.properties'), LOGGING);
    run('java', [
      ...javaArguments('init', site, draft),
      '--batch',
      '--dev',
      '--no-auto-start',
      '--skip-all-downloads',
    ]);
    for (const unused of ['bin', 'cache', 'tmp'])
      rmSync(join(site, unused), { recursive: true, force: true });
    if (!existsSync(gerritCache)) renameSync(draft, gerritCache);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

export const test = [
  { command: 'java', apt: 'default-jre-headless', dnf: 'java-headless' },
  { command: 'mvn', apt: 'maven', dnf: 'maven' },
  { command: 'ssh', apt: 'openssh-client', dnf: 'openssh-clients' },
  { name: `Gerrit ${VERSION}`, prepare },
];
