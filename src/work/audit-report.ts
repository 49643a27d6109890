import { someOf } from '../host/text.js';
import { lastNumber } from '../state/counters.js';
import type { View } from '../state/transaction.js';
import { type Diagnosis, diagnose } from './job.js';

/** One kind of damage. */
export interface DamageKind {
  message: string;
  next: string;
  /** Default: an error. */
  level?: 'warning';
}

/** Gathers damage by its kind, so that 50,000 lost files are one line. */
export class AuditReport {
  readonly #found = new Map<string, { damage: DamageKind; instances: Set<string> }>();

  add(damage: DamageKind, instance: string): void {
    const entry = this.#found.get(damage.message) ?? { damage, instances: new Set() };
    this.#found.set(damage.message, entry);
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
  static async of(subject: string, check: (report: AuditReport) => Promise<string>): Promise<Diagnosis[]> {
    const report = new AuditReport();
    const result = await diagnose(subject, () => check(report));
    const damage = [...report.#found.values()].map(({ damage: kind, instances }): Diagnosis => ({
      subject,
      level: kind.level ?? 'error',
      message: `${kind.message}: ${someOf([...instances])}`,
      next: kind.next,
    }));
    return result.level === 'ok' && damage.length > 0 ? damage : [...damage, result];
  }
}
