import type { Labels } from '../../config/sections/gerrit.js';
import type { Report, Vote } from '../forge.js';
import type { Approval } from './api/client.js';

type Values = Record<string, number>;

export const isVeto = ({ label, value }: Approval, { veto }: Labels): boolean =>
  value <= (veto[label] ?? -Infinity);

export const isFailure = ({ label, value }: Approval, { fail }: Labels): boolean =>
  value < 0 && Object.hasOwn(fail, label);

/** Those whose votes reach every one of these values between them, or nobody. */
export function approvers(approvals: readonly Approval[], wanted: Values): string[] {
  const given = Object.entries(wanted).map(([name, least]) =>
    approvals.filter(({ label, value }) => label === name && value >= least).map(({ by }) => by),
  );
  return given.every((voters) => voters.length > 0) ? [...new Set(given.flat())] : [];
}

/** `fresh` are the votes cast on the current patch set, and `vetoes` those that stand on it. */
export function tally(fresh: readonly Approval[], vetoes: readonly Approval[], labels: Labels): Vote[] {
  const passed = approvers(fresh, labels.pass);
  const failed = fresh.filter((approval) => isFailure(approval, labels));
  return [
    ...(passed.length > 0 ? [{ kind: 'pass' as const, by: passed.join(', ') }] : []),
    ...failed.map(({ by }) => ({ kind: 'fail' as const, by })),
    ...vetoes.map(({ by }) => ({ kind: 'veto' as const, by })),
  ];
}

/** The bot's value for each of its labels; 0 withdraws a vote. */
export function botVotes(outcome: Report['outcome'], { pass, fail }: Labels): Values {
  const blank = Object.fromEntries(Object.keys({ ...pass, ...fail }).map((label) => [label, 0]));
  return { ...blank, ...{ pending: {}, passed: pass, failed: fail }[outcome] };
}

const only = (values: Values, keep: (label: string) => boolean) =>
  Object.fromEntries(Object.entries(values).filter(([label]) => keep(label)));

/** On a proposal the bot speaks only for the tests: by default with Verified, and never with Code-Review. */
export function botTestVotes(outcome: Report['outcome'], labels: Labels): Values {
  return only(botVotes(outcome, labels), (label) => label in labels.fail);
}

/**
 * The labels as the bot uses them on its change for the fork's own branch. Its pass says that the tests passed,
 * and must not read as a person's approval, which would let the change be submitted.
 */
export function testLabels(labels: Labels): Labels {
  const pass = only(labels.pass, (label) => label in labels.fail);
  return Object.keys(pass).length > 0 ? { ...labels, pass } : labels;
}

/** What is left for a maintainer to give a proposal. */
export function maintainerLabels({ pass, fail }: Labels): Values {
  const rest = only(pass, (label) => !(label in fail));
  return Object.keys(rest).length > 0 ? rest : pass;
}

/** The part of a ballot that the bot's votes do not show yet. A copied vote has to be cast again, or withdrawn. */
export function missingVotes(
  values: Values,
  current: readonly Approval[],
  fresh: readonly Approval[],
  bot: string,
): Values {
  return only(values, (label) => {
    const own = (values[label] === 0 ? current : fresh).find(
      (vote) => vote.by === bot && vote.label === label,
    );
    return (own?.value ?? 0) !== values[label];
  });
}
