import { defineConfig } from 'vitest/config';
import { unitTests } from './test/unit-tier.js';

const e2e = 'test/**/*.e2e.test.ts';
/** These download packages, so `npm test` leaves them out. */
const installs = 'test/install/installs.test.ts';

export default defineConfig({
  test: {
    // Limits only catch a hang; speed is measured by `npm run bench`.
    testTimeout: 180_000,
    hookTimeout: 300_000,
    maxWorkers: '100%',
    // No test cuts the power, so git need not wait for the disk.
    env: { GIT_TEST_FSYNC: '0' },
    setupFiles: ['test/support/environment.ts'],
    projects: [
      {
        extends: true,
        test: { name: 'unit', include: unitTests, setupFiles: ['test/support/no-processes.ts'] },
      },
      {
        extends: true,
        test: { name: 'git', include: ['test/**/*.test.ts'], exclude: [...unitTests, e2e, installs] },
      },
      { extends: true, test: { name: 'e2e', include: [e2e], globalSetup: ['test/support/build.ts'] } },
      { extends: true, test: { name: 'installs', include: [installs], testTimeout: 900_000 } },
    ],
  },
});
