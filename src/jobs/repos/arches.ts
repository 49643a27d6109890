import { machine } from 'node:os';

const FAMILIES: [RegExp, string][] = [
  [/^(i.86|athlon)$/, 'i386'],
  [/^(ia32e|amd64|x86_64_v\d)$/, 'x86_64'],
  [/^ppc64(?!le)/, 'ppc64'],
  [/^arm64$/, 'aarch64'],
  [/^arm.*h/, 'armhfp'],
  [/^arm/, 'arm'],
];

/** The arch under which related ones share a repo: an i686 RPM belongs in an i386 repo. */
export function baseArch(arch: string): string {
  return FAMILIES.find(([pattern]) => pattern.test(arch))?.[1] ?? arch;
}

export const hostArch = (): string => baseArch(machine());
