import { constants, lstatSync, readdirSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Config } from '../config/config.js';
import { forgeKeyFiles } from '../config/secrets.js';
import { LigaseError } from '../errors.js';
import { isInside, readTail } from '../host/fs/files.js';
import { withScratch } from '../host/fs/scratch.js';
import type { PrivateRoot } from '../host/isolation/private-root.js';
import { checkConfinement, credentialPaths, runUntrusted } from '../host/isolation/sandbox.js';
import { findTool, missingTool } from '../host/tools.js';

const TOOLS = `/usr /bin /sbin /lib /lib32 /lib64 /etc /sys /var/lib/rpm /var/lib/gems /var/lib/ghc
  /var/lib/texmf /var/lib/xml-core /var/lib/sgml-base`.split(/\s+/);
/** Anybody may read these, and yet they often hold tokens. */
const SERVICE_SETTINGS =
  `/etc/ligase /etc/default /etc/sysconfig /etc/systemd /etc/environment /etc/yum.repos.d
  /etc/apt /etc/pki/entitlement`.split(/\s+/);
const RESCAN_MS = 60_000;
export const PROBE_TIMEOUT_MS = 60_000;
const WITHOUT =
  "To build without isolation, with this user's files and network, set `build.isolation: none`.";

/** What others may not read in a folder. A build that root starts would otherwise read it as its owner. */
function privatePathsIn(path: string): string[] {
  try {
    const stats = lstatSync(path);
    if (stats.isSymbolicLink()) return [];
    if (!(stats.mode & constants.S_IROTH)) return [path];
    return stats.isDirectory() ? readdirSync(path).flatMap((name) => privatePathsIn(join(path, name))) : [];
  } catch {
    return [];
  }
}

let scan = { at: 0, paths: [] as string[] };

/** The credentials of this user's tools, and those that the configuration names. */
export function secretPaths({ forges }: Config): string[] {
  return [...credentialPaths(), ...forgeKeyFiles(forges)];
}

/** What a build sees of the host: its tools, and nothing that people or Ligase keep among them. */
export function hostView(
  config: Config,
  expose: readonly string[] = [],
): Pick<PrivateRoot, 'visible' | 'hidden'> {
  const { baseDir, file, build } = config;
  if (Date.now() - scan.at > RESCAN_MS)
    scan = { at: Date.now(), paths: ['/etc', '/usr/local/etc'].flatMap(privatePathsIn) };
  const visible = [...TOOLS, ...build.expose, ...expose];
  const personal = [
    ...SERVICE_SETTINGS,
    ...scan.paths,
    ...secretPaths(config),
    homedir(),
    baseDir,
    dirname(file),
    file,
  ];
  const isNeeded = (path: string) => visible.includes(path) || TOOLS.some((tools) => isInside(path, tools));
  return { visible, hidden: personal.filter((path) => !isNeeded(path)) };
}

export async function requireIsolation({ build }: Config): Promise<void> {
  if (build.isolation === 'none') return;
  const problem = await checkConfinement();
  if (problem === undefined) return;
  const remedy = findTool('bwrap')
    ? 'Allow unprivileged user namespaces on this host or container.'
    : `${missingTool('bwrap').next ?? ''}.`;
  throw new LigaseError(`Builds cannot be isolated: ${problem}`, { next: `${remedy} ${WITHOUT}` });
}

let overlaysWork = false;

/** Without this check, the host's refusal would be recorded as the failure of some package. */
export async function requireOverlays(config: Config): Promise<void> {
  if (overlaysWork || config.build.isolation === 'none') return;
  await withScratch(config.baseDir, async (scratch) => {
    const [layer, logFile] = [join(scratch, 'layer'), join(scratch, 'log')];
    await mkdir(join(layer, 'usr/bin'), { recursive: true });
    const confinement = { visible: TOOLS, hidden: [], layer, writable: {} };
    const { status } = await runUntrusted({
      argv: ['true'],
      cwd: '/',
      env: {},
      confinement,
      logFile,
      timeoutMs: PROBE_TIMEOUT_MS,
    });
    overlaysWork = status === 0;
    if (overlaysWork) return;
    throw new LigaseError(
      `BuildRequires cannot be installed: the kernel refuses an overlay (${await readTail(logFile)})`,
      {
        next: `That takes Linux 5.11, and \`unshare --map-root-user\` has to be allowed to mount. ${WITHOUT}`,
      },
    );
  });
}
