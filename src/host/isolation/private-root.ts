import {
  type Stats,
  existsSync,
  lstatSync,
  readFileSync,
  readdirSync,
  readlinkSync,
  realpathSync,
} from 'node:fs';
import { join } from 'node:path';
import { isInside } from '../fs/files.js';

/** A read-only file system that shows nothing of the host but what is listed. */
export interface PrivateRoot {
  visible: string[];
  /** Paths inside the visible ones that appear empty. The deepest path that is listed decides. */
  hidden: string[];
  /** A folder whose tree is laid over the visible paths. */
  layer?: string | undefined;
  /** Folders of the host, by the top-level path at which they are writable. */
  writable: Record<string, string>;
}

export interface RootPlan {
  /** The program and arguments that have to start bubblewrap, if any. */
  launcher: string[];
  mounts: string[];
}

const NOBODY = 65534;
// Bubblewrap learnt overlays only in 0.11, so they are mounted in a namespace around it, on the layer itself.
const MOUNT_OVERLAYS = `cd "$1" && shift || exit
while [ "$1" != -- ]; do
  mount -t overlay overlay -o "lowerdir=.$1:$1" ".$1" || exit
  shift
done
shift
exec "$@"`;

function tryStat(path: string): Stats | undefined {
  try {
    return lstatSync(path);
  } catch {
    return undefined;
  }
}

function mountPoints(): string[] {
  const unescape = (_match: string, octal: string) => String.fromCharCode(parseInt(octal, 8));
  return readFileSync('/proc/self/mounts', 'utf8')
    .split('\n')
    .flatMap((line) => line.split(' ')[1]?.replace(/\\(\d{3})/g, unescape) ?? []);
}

/** The name below `folder` that leads to each of those paths that lie inside it. */
function stepsToward(folder: string, paths: readonly string[]): string[] {
  const prefix = folder === '/' ? folder : `${folder}/`;
  return paths.flatMap((path) => (path.startsWith(prefix) && path.slice(prefix.length).split('/')[0]) || []);
}

export function planRoot({ visible, hidden, layer, writable }: PrivateRoot): RootPlan {
  const own = ['/dev', '/proc', '/run', ...Object.keys(writable)];
  const masked = hidden.flatMap((path) => (existsSync(path) ? realpathSync(path) : []));
  // The kernel refuses an overlay of a folder that holds another mount, or the layer itself.
  const mountedPaths = layer ? [...mountPoints(), realpathSync(layer)] : [];
  const overlays: string[] = [];
  const mounts: string[] = [];

  function show(source: string, path: string, stats: Stats): void {
    if (stats.isSymbolicLink()) mounts.push('--symlink', readlinkSync(source), path);
    else mounts.push('--ro-bind', source, path);
  }

  /** Masks what a mount of the host's `path` has brought in, unless the layer has replaced it. */
  function mask(path: string): void {
    const stats = tryStat(path);
    const layered = layer ? tryStat(join(layer, path)) : undefined;
    if (!stats || (layered && !layered.isDirectory())) return;
    if (!masked.includes(path)) new Set(stepsToward(path, masked)).forEach((name) => mask(join(path, name)));
    else if (layer && layered) show(join(layer, path), path, layered);
    else mounts.push(...(stats.isDirectory() ? ['--tmpfs', path] : ['--ro-bind', '/dev/null', path]));
  }

  function place(path: string): void {
    if (own.includes(path)) return;
    const shown = (paths: string[]) => paths.some((folder) => isInside(folder, path));
    const host = shown(visible) && !shown(masked) ? tryStat(path) : undefined;
    const layered = layer ? tryStat(join(layer, path)) : undefined;
    const names = host && !layered ? [] : stepsToward(path, [...visible, ...own]);
    if (layer && layered?.isDirectory() && (host?.isDirectory() || names.length > 0)) {
      if (host && /^[\w./+-]+$/.test(path) && stepsToward(path, mountedPaths).length === 0) {
        overlays.push(path);
        show(join(layer, path), path, layered);
        mask(path);
        return;
      }
      names.push(...readdirSync(join(layer, path)), ...(host ? readdirSync(path) : []));
    } else if (layer && layered && names.length === 0) show(join(layer, path), path, layered);
    else if (host && !layered) {
      show(path, path, host);
      mask(path);
    }
    for (const name of new Set(names)) place(join(path, name));
  }

  // Folders of the sandbox's own come first, so that a visible path inside one of them is not covered.
  mounts.push('--dev', '/dev', '--proc', '/proc', '--dir', '/run');
  for (const [path, source] of Object.entries(writable)) mounts.push('--bind', source, path);
  place('/');
  for (const path of visible) {
    if (![...own, ...masked].some((folder) => isInside(folder, path)) || !tryStat(path)) continue;
    mounts.push('--ro-bind', path, path);
    mask(path);
  }
  // Tools that think they are root try to change owners, which no namespace of one user allows.
  const ids = ['--uid', process.getuid?.() || NOBODY, '--gid', process.getgid?.() || NOBODY].map(String);
  const unshare = ['unshare', '--map-root-user', '--mount', 'sh', '-c', MOUNT_OVERLAYS, 'sh'];
  return {
    launcher: layer && overlays.length > 0 ? [...unshare, layer, ...overlays, '--'] : [],
    mounts: [...mounts, '--remount-ro', '/', ...ids],
  };
}
