import fc from 'fast-check';
import { expect, it } from 'vitest';
import { nvrOf, parseNvr } from '../../src/rpm/rpm.js';
import { formatEvr, parseEvr } from '../../src/rpm/version.js';
import { check, textOf } from '../support/property.js';

const part = fc.stringMatching(/^\w[\w.+~^]{0,8}$/);

it('reads the NVR and the EVR that it wrote', () => {
  const name = fc.stringMatching(/^\w[\w.+-]{0,8}$/);
  const epoch = fc.option(fc.integer({ min: 1 }).map(String), { nil: undefined });
  check(
    fc.property(name, epoch, part, part, (name, epoch, version, release) => {
      expect(parseNvr(nvrOf({ name, version, release }))).toEqual({ name, version, release });
      for (const evr of [
        { epoch, version, release },
        { epoch, version },
      ])
        expect(parseEvr(formatEvr(evr))).toEqual(evr);
    }),
  );
});

it('takes for an NVR only what is one plain file name', () => {
  const piece = textOf('a', '1', '-', '.', '/', '..', '%', '\n').map((text) => text.slice(0, 3));
  check(
    fc.property(piece, piece, piece, (...parts) => {
      const nvr = parseNvr(parts.join('-'));
      if (nvr) expect(nvrOf(nvr)).toMatch(/^\w[\w.+~^-]*$/);
    }),
  );
});
