import fc from 'fast-check';

/** Fixed, so that a run is repeatable. `LIGASE_SEED` and `LIGASE_RUNS` start a wider search. */
export const SEED = Number(process.env['LIGASE_SEED'] ?? 1);

export function check(property, runs = 300) {
  return fc.assert(property, { seed: SEED, numRuns: Number(process.env['LIGASE_RUNS'] ?? runs) });
}

/** Text made of a syntax's own pieces and of any other characters, which reaches deeper than noise does. */
export const textOf = (...pieces) =>
  fc
    .array(
      fc.oneof(
        { arbitrary: fc.constantFrom(...pieces), weight: 5 },
        fc.string({ unit: 'binary', maxLength: 3 }),
      ),
      {
        maxLength: 30,
        size: 'max',
      },
    )
    .map((parts) => parts.join(''));
