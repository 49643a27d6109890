import { isDebuginfo } from '../../../rpm/rpm.js';
import { baseArch } from '../arches.js';
import type { Repo } from '../state/repos.js';
import type { TaggedRpm } from '../tags/content.js';

/** What goes into each of a repo's folders: one for each arch, and perhaps `src`. */
export type Parts = { arch: string; rpms: TaggedRpm[]; comps: string | undefined }[];

export function partsOf({ arches, options }: Repo, rpms: readonly TaggedRpm[], comps?: string): Parts {
  const wanted = options.debuginfo ? rpms : rpms.filter(({ name }) => !isDebuginfo(name));
  const present = [...new Set(wanted.map((rpm) => rpm.arch))];
  const part = (arch: string, belongs: (rpmArch: string) => boolean) => {
    const taken = new Set(present.filter(belongs));
    return {
      arch,
      rpms: wanted.filter((rpm) => taken.has(rpm.arch)),
      comps: arch === 'src' ? undefined : comps,
    };
  };
  return [
    ...arches.map((arch) =>
      part(arch, (own) =>
        own === 'src' ? options.src : own === 'noarch' || baseArch(own) === baseArch(arch),
      ),
    ),
    ...(options.separate_src ? [part('src', (own) => own === 'src')] : []),
  ];
}
