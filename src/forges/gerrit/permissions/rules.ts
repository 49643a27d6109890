// Gerrit's access control, worked out from project.config. Gerrit's own check needs a global capability,
// cannot be asked over SSH, and knows neither Submit nor labels.

export interface Rule {
  /** A ref, a prefix with `*`, or a regular expression after `^`. */
  pattern: string;
  /** In lower case, such as `push` or `label-verified`. */
  permission: string;
  action: 'allow' | 'deny' | 'block';
  force: boolean;
  min: number;
  max: number;
  /** The group's UUID. */
  group: string;
}

export interface ProjectRules {
  parent: string | undefined;
  rules: Rule[];
  /** `PATTERN PERMISSION` for each exclusive permission. */
  exclusive: Set<string>;
  /** The rest of project.config, by key as git prints it. */
  settings: Map<string, string[]>;
}

export interface Right {
  permission: string;
  ref: string;
  force?: boolean;
  /** For a label. */
  value?: number;
}

export interface Person {
  name: string;
  groups: readonly string[];
}

/** Stands for any signed-in account. */
export const ANYBODY: Person = { name: '', groups: [] };
/** Stands in place of a ref for the site's capabilities. */
export const GLOBAL = 'GLOBAL_CAPABILITIES';

const EVERYBODY = ['global:Anonymous-Users', 'global:Registered-Users'];
const OWNERS = 'global:Project-Owners';
const RULE = /^(?:(deny|block) +)?(\+force +)?(?:([+-]?\d+)\.\.([+-]?\d+) +)?group (.+)$/;

/** `config` is project.config as `git config --list -z` prints it, and `groups` the file beside it. */
export function parseRules(config: string, groups: string): ProjectRules {
  const uuids = new Map(
    [...groups.matchAll(/^([^#\s]\S*) *\t(.+)$/gm)].map(([, uuid = '', name = '']) => [name.trim(), uuid]),
  );
  const project: ProjectRules = { parent: undefined, rules: [], exclusive: new Set(), settings: new Map() };
  for (const entry of config.split('\0')) {
    const [key = '', value = ''] = entry.split('\n');
    const [, pattern = GLOBAL, permission] = /^(?:access\.(.+)|capability)\.([^.]+)$/.exec(key) ?? [];
    const [, action, force, min = '0', max = '0', group] = RULE.exec(value) ?? [];
    if (key === 'access.inheritfrom') project.parent = value;
    else if (permission === undefined)
      project.settings.set(key, [...(project.settings.get(key) ?? []), value]);
    else if (permission === 'exclusivegrouppermissions') {
      for (const name of value.toLowerCase().split(/[\s,]+/)) project.exclusive.add(`${pattern} ${name}`);
    } else if (group !== undefined) {
      project.rules.push({
        pattern,
        permission,
        action: action === 'deny' || action === 'block' ? action : 'allow',
        force: force !== undefined,
        min: Number(min),
        max: Number(max),
        group: uuids.get(group.trim()) ?? group,
      });
    }
  }
  return project;
}

function matches(pattern: string, ref: string, { name }: Person): boolean {
  if (!pattern.startsWith('^')) {
    const literal = pattern.replaceAll('${username}', () => name);
    return literal.endsWith('/*') ? ref.startsWith(literal.slice(0, -1)) : ref === literal;
  }
  try {
    return new RegExp(`^(?:${pattern.replaceAll('${username}', () => name.replace(/\W/g, '\\$&'))})$`).test(
      ref,
    );
  } catch {
    return false;
  }
}

/** An exact name comes first, and then the pattern with the most that is fixed. */
function specificity(pattern: string): number {
  if (pattern.startsWith('^')) return pattern.replace(/(\[.*?\]|\(.*?\)|.)[*?]|[\^$\\+]/g, '').length;
  return pattern.endsWith('/*') ? pattern.length - 1 : Number.MAX_SAFE_INTEGER;
}

/** The sections that bear on a right, the most specific first, up to the first exclusive one. */
function sectionsFor(projects: readonly ProjectRules[], person: Person, { permission, ref }: Right) {
  const sections = projects.flatMap(({ rules, exclusive }) => {
    const relevant = rules.filter((rule) => rule.permission === permission);
    const patterns = [
      ...relevant.map(({ pattern }) => pattern),
      ...[...exclusive].map((entry) => entry.split(' ')[0] ?? ''),
    ];
    return [...new Set(patterns)]
      .filter((pattern) => matches(pattern, ref, person))
      .map((pattern) => ({
        pattern,
        exclusive: exclusive.has(`${pattern} ${permission}`),
        rules: relevant.filter((rule) => rule.pattern === pattern && person.groups.includes(rule.group)),
      }));
  });
  return sections.sort((a, b) => specificity(b.pattern) - specificity(a.pattern));
}

function grants({ action, force, min, max }: Rule, right: Right): boolean {
  const inRange = right.value === undefined || (min <= right.value && right.value <= max);
  return action === 'allow' && inRange && (force || !right.force);
}

function blocks({ action, force, min, max }: Rule, right: Right): boolean {
  const outside = right.value === undefined || right.value <= min || max <= right.value;
  return action === 'block' && outside && (!force || right.force === true);
}

/** A block yields only within its own project: to a grant beside it, or to a more specific exclusive one. */
function isBlocked(project: ProjectRules, person: Person, right: Right): boolean {
  for (const { rules, exclusive } of sectionsFor([project], person, right)) {
    const granted = rules.some((rule) => grants(rule, right));
    if (granted && exclusive) return false;
    if (!granted && rules.some((rule) => blocks(rule, right))) return true;
  }
  return false;
}

function isGranted(projects: readonly ProjectRules[], person: Person, right: Right): boolean {
  // Of a group's rules for one pattern, only the nearest project's counts. That is how "deny" works.
  const seen = new Set<string>();
  for (const { pattern, rules, exclusive } of sectionsFor(projects, person, right)) {
    for (const rule of rules.filter(({ action }) => action !== 'block')) {
      const key = `${pattern} ${rule.group}`;
      if (!seen.has(key) && grants(rule, right)) return true;
      seen.add(key);
    }
    if (exclusive) break;
  }
  return false;
}

/** `projects` are a project and its ancestors, nearest first. */
export function allows(projects: readonly ProjectRules[], { name, groups }: Person, right: Right): boolean {
  const member = { name, groups: [...groups, ...EVERYBODY] };
  if (isGranted(projects, member, { permission: 'owner', ref: 'refs/*' })) member.groups.push(OWNERS);
  return isGranted(projects, member, right) && !projects.some((project) => isBlocked(project, member, right));
}

export const labelRight = (label: string, value: number, ref: string): Right => ({
  permission: `label-${label.toLowerCase()}`,
  ref,
  value,
});
