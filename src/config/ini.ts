import { UsageError } from '../errors.js';
import { UNDECODABLE } from '../host/text.js';

export interface IniSetting {
  section: string;
  key: string;
  value: string;
  /** Such as `projects.ini:12`. */
  where: string;
}

/**
 * Reads INI as Python's configparser does: keys in any case, `=` or `:`, and indented lines that continue a
 * value. Unlike there, quotes around a value and a comment after it are not part of it.
 */
export function parseIni(source: string, name: string): IniSetting[] {
  const settings = new Map<string, IniSetting>();
  let section: string | undefined;
  let open: { setting: IniSetting; depth: number } | undefined;
  for (const [at, raw] of source.split('\n').entries()) {
    const where = `${name}:${at + 1}`;
    const line = raw.replace(/(^|\s)[#;].*/s, '').trim();
    if (line === '') continue;
    if (line.includes(UNDECODABLE))
      throw new UsageError(`${where}: this is not in a Unicode encoding. Save the file as UTF-8.`);
    const depth = raw.search(/\S/);
    const header = /^\[([^\]]+)\]/.exec(line)?.[1];
    const [, spelling, value = ''] = /^([^=:]+)[=:](.*)$/s.exec(line) ?? [];
    if (open && depth > open.depth) open.setting.value += open.setting.value ? `\n${line}` : line;
    else if (header !== undefined) [section, open] = [header.trim(), undefined];
    else if (spelling === undefined)
      throw new UsageError(`${where}: this is neither a [section] nor key=value.`);
    else if (section === undefined)
      throw new UsageError(`${where}: no section has begun. Put [DEFAULT] above it.`);
    else {
      const key = spelling.trim().toLowerCase();
      const twin = settings.get(`${section}]${key}`);
      if (twin) throw new UsageError(`${where}: ${key} is given twice, at ${twin.where} too. Keep one.`);
      open = {
        setting: { section, key, value: value.trim().replace(/^(["'])([^"']*)\1$/, '$2'), where },
        depth,
      };
      settings.set(`${section}]${key}`, open.setting);
    }
  }
  return [...settings.values()];
}
