export const MAX_SPEC_BYTES = 8 * 1024 * 1024;

/** What a build of one commit changes in a spec. Values hold no white space and no `%`. */
export interface SpecChanges {
  version: string;
  /** Without the dist tag. */
  release: string;
  upstreamVersion: string;
  /** The file name of Source0. */
  source: string;
  keepChangelog: boolean;
}

/** `body` is every section but the preambles and the changelog; `macro` continues a definition. */
type Place = 'main' | 'subpackage' | 'body' | 'changelog' | 'macro';

const SECTION =
  /^%(package|description|prep|generate_buildrequires|conf|build|install|check|clean|files|changelog|(?:pre|post)(?:un)?(?:trans)?|(?:trans)?(?:file)?trigger\w*|verifyscript|sourcelist|patchlist|sepolicy)(?:\s|$)/i;
const PLACES: Partial<Record<string, Place>> = { package: 'subpackage', changelog: 'changelog' };
const TAG = /^(\s*(version|release|source0*)\s*:[ \t]*)(.*)$/is;
const DEFINITION = /^(\s*%(?:global|define)\s+(\w+)\s+)\S/;

const occurrences = (line: string, character: string) => line.split(character).length - 1;

function linesOf(spec: string): { line: string; place: Place }[] {
  let section: Place = 'main';
  let continued = false;
  let depth = 0;
  return spec.split('\n').map((line) => {
    const place = continued ? 'macro' : undefined;
    const name = continued ? undefined : SECTION.exec(line)?.[1];
    if (name !== undefined) section = PLACES[name.toLowerCase()] ?? 'body';
    if (continued || /^\s*%(global|define)\s/.test(line)) {
      depth = Math.max(depth + occurrences(line, '{') - occurrences(line, '}'), 0);
      continued = depth > 0 || line.endsWith('\\');
    }
    return { line, place: place ?? section };
  });
}

/** The value of a tag in the main preamble, as it is written. */
export function tagOf(spec: string, tag: string): string | undefined {
  return linesOf(spec)
    .map(({ line, place }) => (place === 'main' ? /^\s*(\w+)\s*:(.*)$/s.exec(line) : null))
    .find((match) => match?.[1]?.toLowerCase() === tag.toLowerCase())?.[2]
    ?.trim();
}

export function rewriteSpec(spec: string, changes: SpecChanges): string {
  const macros = new Map([
    ['upstream_version', changes.upstreamVersion],
    ['dlrn', '1'],
    ['dlrn_nvr', changes.source.replace(/\.(tar\.gz|gem)$/, '')],
  ]);
  const tags = new Map([
    ['version', changes.version],
    ['release', `${changes.release}%{?dist}`],
    ['source', changes.source],
  ]);
  const missing = new Set(tags.keys());
  const output: string[] = [];
  for (const { line, place } of linesOf(spec.replaceAll('UPSTREAMVERSION', changes.upstreamVersion))) {
    const [, head = '', spelling = '', value = ''] = TAG.exec(line) ?? [];
    const tag = spelling.toLowerCase().replace(/0+$/, '');
    const [, definition = '', macro = ''] = (!line.endsWith('\\') && DEFINITION.exec(line)) || [];
    if (place === 'changelog') {
      // Only Fedora's own build system expands %autochangelog.
      const kept = changes.keepChangelog ? !/^%\{?\??autochangelog/.test(line) : SECTION.test(line);
      if (kept || /^%(if|else|endif)/.test(line)) output.push(line);
    } else if (tag && place === 'main' && (missing.has(tag) || spelling.toLowerCase() !== 'source')) {
      missing.delete(tag);
      output.push(head + (tags.get(tag) ?? ''));
    } else if (
      place === 'subpackage' &&
      (tag === 'release' || (tag === 'version' && /^XXX\s*$/.test(value)))
    ) {
      output.push(head + (tags.get(tag) ?? ''));
    } else output.push(macros.has(macro) ? definition + (macros.get(macro) ?? '') : line);
  }
  const names: Record<string, string> = { version: 'Version', release: 'Release', source: 'Source0' };
  return [
    ...[...macros].map(([name, value]) => `%global ${name} ${value}`),
    ...[...missing].map((tag) => `${names[tag] ?? ''}: ${tags.get(tag) ?? ''}`),
    `${output.join('\n').trimEnd()}\n`,
  ].join('\n');
}

const SETUP_MARK = 'ligase-setup';

/** A spec whose expansion shows the arguments of each %setup, which rpm's versions otherwise render differently. */
export function markSetup(spec: string): string {
  return spec.replace(/^[ \t]*%(?:(?:auto)?setup(?=\s|$)|\{(?:auto)?setup\})/gm, SETUP_MARK);
}

/** The folder in which %prep expects Source0's files, from the expansion of a marked spec. */
export function setupFolder(expanded: string, nameAndVersion: string): string | undefined {
  for (const [, line = ''] of expanded.matchAll(new RegExp(`^${SETUP_MARK}(.*)$`, 'gm'))) {
    const [, ...named] = /\s-[qcDTvN]*n\s*(?:"([^"]*)"|'([^']*)'|(\S+))/.exec(line) ?? [];
    const has = (flag: string) => new RegExp(`\\s-[qcDTvN]*${flag}`).test(line);
    // -T leaves Source0 alone, and with -c its own top folder is not the one named.
    if (has('T') && !/\s-b\s*0\b/.test(line)) continue;
    return has('c') ? undefined : (named.find(Boolean) ?? nameAndVersion);
  }
  return undefined;
}

/** The sources and patches on the web that an expanded spec lists, each with the name under which rpm seeks it. */
export function remoteSources(expanded: string): { url: URL; file: string }[] {
  return linesOf(expanded).flatMap(({ line, place }) => {
    const [, url = '', file] =
      /^\s*(?:source|patch)\d*\s*:\s*(https?:\/\/\S*\/([^\s/]+))\s*$/i.exec(line) ?? [];
    return file && place !== 'body' && URL.canParse(url) ? { url: new URL(url), file } : [];
  });
}
