import picomatch from 'picomatch';

/** Matches what one of the globs matches, unless one with `!` before it does too. Only exclusions match the rest. */
export function globMatcher(globs: readonly string[], options: picomatch.PicomatchOptions = {}) {
  const matcher = (list: string[]) => picomatch(list, { dot: true, nonegate: true, ...options });
  const wanted = globs.filter((glob) => !glob.startsWith('!'));
  const included = wanted.length > 0 ? matcher(wanted) : () => true;
  const excluded = matcher(globs.filter((glob) => /^!./.test(glob)).map((glob) => glob.slice(1)));
  return (name: string): boolean => included(name) && !excluded(name);
}

/** Globs of files, as in `.gitignore`: without a slash they match in any folder, and a folder stands for its files. */
export function pathMatcher(globs: readonly string[]): (path: string) => boolean {
  return globMatcher(
    globs.flatMap((glob) => {
      const [, not = '', pattern = ''] = /^(!?)(.*?)\/*$/s.exec(glob) ?? [];
      const anchored = pattern.includes('/') ? pattern.replace(/^\.?\/+/, '') : `**/${pattern}`;
      return [`${not}${anchored}`, `${not}${anchored}/**`];
    }),
  );
}
