import { type Layout, branchesOf } from '../../config/layout.js';
import type { GerritConfig, Labels } from '../../config/sections/gerrit.js';
import { LigaseError } from '../../errors.js';
import { headRef, listHeads } from '../../git/remote/transport.js';
import { type Diagnosis, diagnose } from '../../work/job.js';
import type { GerritClient } from './api/client.js';
import { signed } from './messages.js';
import type { Access } from './permissions/access.js';
import {
  GLOBAL,
  type Person,
  type ProjectRules,
  type Right,
  allows,
  labelRight,
} from './permissions/rules.js';
import { testLabels } from './votes.js';

type CheckResult = Omit<Diagnosis, 'subject'>;
type RequiredRight = Right & { name: string; optional?: string };

const ANY_COMMIT = '0'.repeat(40);

const on = (
  refs: string[],
  name: string,
  permission: string,
  more: Partial<RequiredRight> = {},
): RequiredRight[] => refs.map((ref) => ({ name, permission, ref, ...more }));

function requiredLabelRights(refs: string[], { pass, fail }: Labels): RequiredRight[] {
  return [...Object.entries(pass), ...Object.entries(fail)].flatMap(([label, value]) =>
    refs.map((ref) => ({ ...labelRight(label, value, ref), name: `Label ${label} ${signed(value)}` })),
  );
}

function requiredRights(branch: string, layout: Layout | undefined, labels: Labels): RequiredRight[] {
  const temporary = (prefix: string, kinds = ['original', 'patches']) =>
    kinds.map((kind) => headRef(`${prefix}-${kind}-${branch}-${ANY_COMMIT}`));
  const [recombs, targets] = [temporary('recomb'), temporary('target')];
  const names = branchesOf(layout, branch);
  const [followed, patches, shipped] = [headRef(branch), headRef(names.patches), headRef(names.shipped)];
  const backup = headRef(`backup-${names.patches}-${ANY_COMMIT.slice(0, 12)}`);
  const all = [...new Set([followed, patches, shipped, backup, ...recombs, ...targets])];
  // With one branch, upstream's commits are reviewed on it, and it is never forced.
  const isSingle = layout === 'single-branch';
  const reviewedOnFork = isSingle ? [followed] : [];
  const reviewed = isSingle ? temporary('recomb', ['patches']) : recombs;
  const rewritten = isSingle ? [] : [patches, shipped];
  const forReview = (refs: string[]) => refs.map((ref) => `refs/for/${ref}`);
  return [
    ...on(all, 'Read', 'read'),
    ...on(all, 'Create Reference', 'create'),
    ...on([followed, ...forReview([...reviewedOnFork, ...reviewed])], 'Push', 'push'),
    // Force also lets the bot delete its temporary branches.
    ...on([...rewritten, ...recombs, ...targets], 'Push with force', 'push', { force: true }),
    ...on(forReview(all), 'Push Merge Commit', 'pushmerge'),
    ...on(all, 'Forge Author Identity', 'forgeauthor'),
    ...on(all, 'Forge Committer Identity', 'forgecommitter'),
    ...requiredLabelRights(reviewed, labels),
    ...requiredLabelRights(reviewedOnFork, testLabels(labels)),
    ...on(reviewed, 'Submit', 'submit', { optional: 'Reviews that land are shown as abandoned.' }),
    ...on([patches], 'Abandon', 'abandon', {
      optional: 'A proposal that landed by other means cannot be closed.',
    }),
  ];
}

function checkRights(
  rules: readonly ProjectRules[],
  bot: Person,
  { site, layout }: Pick<Examined, 'site' | 'layout'>,
  branches: readonly string[],
): CheckResult[] {
  const rights = branches.flatMap((branch) => requiredRights(branch, layout, site.labels));
  if (site.streamEvents) rights.push({ name: 'Stream Events', permission: 'streamevents', ref: GLOBAL });
  const missing = rights.filter((right) => !allows(rules, bot, right));
  if (missing.length === 0) return [{ level: 'ok', message: `${bot.name} has every right that it needs` }];
  return [...new Map(missing.map((right) => [right.name, right])).values()].map(({ name, optional }) => {
    const refs = missing.filter((right) => right.name === name).map(({ ref }) => ref.replace(/0{12,}$/, '*'));
    return {
      level: optional ? 'warning' : 'error',
      message: `${bot.name} lacks the right "${name}" on ${refs.join(', ')}${optional ? `. ${optional}` : ''}`,
      next: 'Grant it to a group that the bot is in and may see.',
    };
  });
}

function checkSettings(rules: readonly ProjectRules[], { pass, fail, veto }: Labels): CheckResult[] {
  const setting = (key: string) =>
    rules
      .map(({ settings }) => settings.get(key))
      .find((values) => values && !/^inherit$/i.test(values[0] ?? ''));
  const results: CheckResult[] = [];
  for (const [label, value] of [pass, fail, veto].flatMap((votes) => Object.entries(votes))) {
    if (setting(`label.${label}.value`)?.some((line) => parseInt(line) === value)) continue;
    results.push({
      level: 'error',
      message: `Gerrit has no label ${label} with the value ${signed(value)}`,
      next: "Define it in project.config, or change the forge's `labels`.",
    });
  }
  for (const [label, value] of Object.entries(veto)) {
    const copied = new RegExp(`is:(MIN|ANY|"?${value})`, 'i').test(
      setting(`label.${label}.copycondition`)?.[0] ?? '',
    );
    if (copied || setting(`label.${label}.copyminscore`)?.[0] === 'true') continue;
    results.push({
      level: 'warning',
      message: `A new patch set wipes out a veto by ${label} ${value}`,
      next: `Add "OR is:MIN" to the label's copyCondition.`,
    });
  }
  if (setting('receive.requiresignedoffby')?.[0] === 'true') {
    results.push({
      level: 'error',
      message: 'Gerrit demands Signed-off-by, which recombinations do not have',
      next: 'Turn off receive.requireSignedOffBy for the project.',
    });
  }
  return results;
}

interface Examined {
  site: GerritConfig;
  client: GerritClient;
  access: Access;
  project: string;
  layout: Layout | undefined;
  signal: AbortSignal;
}

/** Writes nothing to Gerrit. */
export async function diagnoseProject(
  { site, client, access, project, layout, signal }: Examined,
  branches: readonly string[],
): Promise<Diagnosis[]> {
  const remote = client.remote(project);
  const subject = remote.url;
  let results: CheckResult[] = [];
  const reached = await diagnose(subject, async () => {
    const name = await client.self();
    const bot = { name, groups: await client.fetchGroups(name) };
    const [own] = (await client.page('owner:self', 0)).changes;
    if (own && own.owner !== name) {
      throw new LigaseError(`Gerrit knows the bot as ${own.owner}, not as ${name}`, {
        next: 'Spell the user name as Gerrit does.',
      });
    }
    await listHeads(remote, signal);
    const rules = await access.rules();
    results = rules
      ? [...checkRights(rules, bot, { site, layout }, branches), ...checkSettings(rules, site.labels)]
      : [
          {
            level: 'warning',
            message: `${name} may not read the access rights, so it cannot check its own${site.maintainers ? '' : ', nor tell who is a maintainer'}`,
            next: 'Give it the right "Read" on refs/meta/config in All-Projects.',
          },
        ];
    return `Signed in as ${name}`;
  });
  return [reached, ...results.map((result) => ({ subject, ...result }))];
}
