import { createHash } from 'node:crypto';

/** Random choices that follow from a seed. The timing of processes does not, so no two runs are quite alike. */
export class Chance {
  #drawn = 0;
  readonly #seed: string;

  constructor(seed: string) {
    this.#seed = seed;
  }

  /** From 0 up to, but without, `limit`. */
  below(limit: number): number {
    return createHash('sha1').update(`${this.#seed} ${this.#drawn++}`).digest().readUInt32BE() % limit;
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
