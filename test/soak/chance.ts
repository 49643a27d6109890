import { createHash } from 'node:crypto';

/** Random choices that follow from a seed. The timing of processes does not, so no two runs are quite alike. */
export class Chance {
  private drawn = 0;

  constructor(private readonly seed: string) {}

  /** From 0 up to, but without, `limit`. */
  below(limit: number): number {
    return createHash('sha1').update(`${this.seed} ${this.drawn++}`).digest().readUInt32BE() % limit;
  }

  oneIn(amount: number): boolean {
    return this.below(amount) === 0;
  }

  pick<T>(items: T[]): T {
    return items[this.below(items.length)];
  }

  /** Deals every item before any comes again, so that a short run meets them all. */
  deck<T>(items: T[]): () => T {
    let left: T[] = [];
    return () => {
      if (left.length === 0) left = [...items];
      return left.splice(this.below(left.length), 1)[0];
    };
  }
}
