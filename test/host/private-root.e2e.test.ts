import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { runUntrusted } from '../../src/host/isolation/sandbox.js';
import { writeFiles } from '../support/folders.js';
import { lacksTools } from '../support/needs.js';
import { tempFolder } from '../support/workspace.js';

describe.skipIf(lacksTools('bwrap', 'unshare'))('a private root', () => {
  it('merges a layer into a folder that holds the layer itself, and keeps hidden what is hidden', async () => {
    const top = tempFolder();
    const shown = { 'a/host': 'host ', 'a/both': 'old ', 'a/secret': 'secret ', 'b, c/host': 'comma ' };
    const layered = { 'a/both': 'new ', 'a/added': 'added ', 'b, c/added': 'too ', 'base/added': 'inside' };
    writeFiles(top, { ...shown, 'base/state': 'secret ' });
    symlinkSync('a/host', join(top, 'link'));
    const layer = join(top, 'base/layer');
    writeFiles(join(layer, top), layered);
    const logFile = join(tempFolder(), 'log');
    await runUntrusted({
      argv: ['sh', '-c', 'exec 2>&-; cat a/* link b,*/* base/*; touch a/new && echo written'],
      cwd: top,
      env: {},
      confinement: {
        visible: ['/usr', '/bin', '/lib', '/lib64', top],
        hidden: [join(top, 'a/secret'), join(top, 'base')],
        layer,
        writable: {},
      },
      logFile,
      timeoutMs: 60_000,
    });
    expect(readFileSync(logFile, 'utf8')).toBe('added new host host too comma inside');
  });
});
