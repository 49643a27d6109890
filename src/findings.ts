import { someOf } from './host/text.js';
import { type Diagnosis, diagnose } from './job.js';
import { lastNumber } from './state/counters.js';
import type { View } from './state/transaction.js';

/** One kind of damage. */
export interface Flaw {
  message: string;
  next: string;
  /** Default: an error. */
  level?: 'warning';
}

/** Gathers damage by its kind, so that 50,000 lost files are one line. */
export class Findings {
  readonly #found = new Map<string, { flaw: Flaw; instances: Set<string> }>();

  add(flaw: Flaw, instance: string): void {
    const entry = this.#found.get(flaw.message) ?? { flaw, instances: new Set() };
    this.#found.set(flaw.message, entry);
    entry.instances.add(instance);
  }

  /** For documents that disagree, which no transaction of Ligase leaves behind. */
  contradiction(message: string, instance: string): void {
    const next = 'Revert the commit on the state branch that caused it, or run `ligase state restore`.';
    this.add({ message, next }, instance);
  }

  /** A counter that is behind would give out an id twice. */
  async checkCounter(view: View, name: string, highest: number): Promise<void> {
    const last = await lastNumber(view, name);
    if (last < highest) this.contradiction('A counter is behind', `${name} is at ${last}, not ${highest}`);
  }

  /** Runs a check, whose own result is shown only if it finds no damage. */
  static async of(subject: string, check: (findings: Findings) => Promise<string>): Promise<Diagnosis[]> {
    const findings = new Findings();
    const result = await diagnose(subject, () => check(findings));
    const damage = [...findings.#found.values()].map(({ flaw, instances }): Diagnosis => ({
      subject,
      level: flaw.level ?? 'error',
      message: `${flaw.message}: ${someOf([...instances])}`,
      next: flaw.next,
    }));
    return result.level === 'ok' && damage.length > 0 ? damage : [...damage, result];
  }
}
