import { once } from 'node:events';
import { readFileSync, readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { extname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { parseConfig } from '../../../src/config/config.js';
import { type Context, openContext } from '../../../src/context.js';
import { removeTree } from '../../../src/host/fs/files.js';
import { silentReporter } from '../../../src/host/reporter.js';
import { type RunningServer, startServer } from '../../../src/server/server.js';
import { openBrowser } from '../../support/browser.js';
import { LIGASE, ligase, start } from '../../support/command.js';
import { Dnf } from '../../support/dnf.js';
import { makeFolder } from '../../support/folders.js';
import { git } from '../../support/git.js';
import { lacksTools } from '../../support/needs.js';
import { recordPaperBuilds } from '../../support/paper-builds.js';

const follow = async (page: Page, ...names: (string | RegExp)[]) => {
  for (const name of names) {
    await page.getByRole('link', { name, exact: true }).first().click();
    await page.waitForLoadState();
  }
};

/** The least contrast between any text and what lies behind it, as WCAG reckons it. */
function leastContrast(): number {
  const light = (colour: string) => {
    const [r, g, b] = colour.match(/[\d.]+/g).map((part) => ((Number(part) / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const behind = (element: Element) => {
    const colour = getComputedStyle(element).backgroundColor;
    return colour.startsWith('rgba') ? behind(element.parentElement) : colour;
  };
  const ratios = [...document.body.querySelectorAll('*')].map(
    (element) => light(getComputedStyle(element).color) / light(behind(element)),
  );
  const written = [...document.body.querySelectorAll('*')].map((element) =>
    [...element.childNodes].some((node) => node.nodeType === 3),
  );
  return Math.min(...ratios.filter((_, at) => written[at]).map((ratio) => Math.max(ratio, 1 / ratio)));
}

describe.skipIf(lacksTools('chromium', 'rpmbuild', 'createrepo_c', 'dnf'))('in Chromium', () => {
  let browser: Awaited<ReturnType<typeof openBrowser>>;
  let folder: string;
  beforeAll(async () => {
    folder = makeFolder();
    browser = await openBrowser();
    return () => browser.close().then(() => removeTree(folder));
  });

  describe('the demo', () => {
    let demo: ReturnType<typeof start>;
    let url: string;
    const command = (...args: string[]) => ligase(args, { cwd: join(folder, 'demo') });
    beforeAll(async () => {
      demo = start(process.execPath, [LIGASE, 'demo', '--serve', '--dir', join(folder, 'demo')]);
      url = await new Promise((resolve, reject) => {
        demo.child.stderr.on('data', () => {
          const address = /Listening on (\S+)\n/.exec(demo.output.stderr)?.[1];
          if (address) resolve(address);
        });
        demo.done.then(({ stderr }) => reject(new Error(stderr)));
      });
    });
    afterAll(async () => {
      demo.child.kill('SIGINT');
      const { status, stdout } = await demo.done;
      expect([status, stdout]).toEqual([0, expect.stringMatching(/sudo dnf install .* greeter\n$/)]);
    });

    it('leads from what needs me to the log, and from a commit to its RPM and back', async () => {
      const { page, faults } = await browser.open(url, {
        permissions: ['clipboard-read', 'clipboard-write'],
      });
      expect(await page.innerText('h1')).toBe('1 thing needs you');
      await page.getByRole('button', { name: /Copy ligase recheck/ }).click();
      expect(await page.evaluate(() => navigator.clipboard.readText())).toMatch(
        /^ligase recheck -p greeter \w+$/,
      );
      await follow(page, 'greeter main');
      expect(await page.innerText('.queue')).toMatch(/Shorten the greeting[^]*Add a README/);
      const log = await page
        .getByRole('link', { name: /^unit:/ })
        .first()
        .evaluate((link: HTMLAnchorElement) => link.href);
      expect(await (await fetch(log)).text()).toContain('FAIL: the greeting');

      const commit = git(join(folder, 'demo/upstream'), 'rev-parse', 'HEAD~2');
      await page.keyboard.press('/');
      await page.keyboard.type(`${commit.slice(0, 8)}\n`);
      const rpm = await page
        .getByRole('link', { name: /noarch\.rpm$/ })
        .evaluate((link: HTMLAnchorElement) => link.href);
      const stages = await page.locator('.trace h3').allTextContents();
      expect([...new Set(stages)]).toEqual(['Commit', 'Review', 'Tests', 'Landing', 'Build', 'RPM', 'Repo']);
      expect((await fetch(rpm, { method: 'HEAD' })).headers.get('content-type')).toBe('application/x-rpm');
      expect((await command('trace', rpm)).stdout).toMatch(
        new RegExp(`${commit}[^]*consistent[^]*Tag stable`),
      );
      expect(await command('trace', 'abcdef0')).toMatchObject({
        status: 1,
        stderr: expect.stringContaining('Nothing is known'),
      });

      await follow(page, 'repo 2');
      expect(await page.innerText('tbody')).toMatch(/changed\s+greeter-1\.0\.0\S+\s+greeter-1\.0\.1/);
      const baseurl = /^baseurl=(.*)$/m.exec(await page.innerText('.snippet pre'))[1];
      const dnf = new Dnf(join(folder, 'dnf'), new URL(baseurl).pathname);
      await dnf.install('greeter');
      expect(dnf.read('usr/bin/greeter')).toContain('Good morning');

      await follow(page, 'Modules', 'phrasebook:main');
      const batches = await page
        .locator('.batches > li')
        .evaluateAll((all) =>
          all.map((batch) => [...batch.querySelectorAll('b')].map((name) => name.textContent)),
        );
      expect(batches).toEqual([['module-build-macros'], ['words'], ['farewells', 'greetings']]);
      await page.getByRole('link', { name: 'trace', exact: true }).last().click();
      expect(await page.innerText('.trace')).toContain(
        git(join(folder, 'demo/rpms/greetings'), 'rev-parse', 'HEAD'),
      );
      await follow(page, 'Runs', /^test-and-vote/);
      expect(await page.innerText('.heading')).toMatch(/of test-and-vote[^]*passed/);
      expect(faults).toEqual([]);
    });

    it('fits a phone, and is legible when light and when dark', async () => {
      const { page, faults } = await browser.open(url, {
        viewport: { width: 340, height: 700 },
      });
      const paths = [
        '',
        'branches/greeter/main',
        'packages',
        'packages/greeter',
        'builds/2',
        'tags',
        'tags/stable/2',
      ];
      for (const path of [...paths, 'modules/1', 'runs']) {
        await page.goto(`${url}/${path}`);
        expect(await page.evaluate(() => document.documentElement.scrollWidth), path).toBe(340);
        for (const colorScheme of ['light', 'dark'] as const) {
          await page.emulateMedia({ colorScheme });
          const red = await page.evaluate(() =>
            Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)),
          );
          expect(red < 128).toBe(colorScheme === 'dark');
          expect(await page.evaluate(leastContrast), path).toBeGreaterThanOrEqual(4.5);
        }
      }
      expect(faults).toEqual([]);
    });

    it('is exported to work from a folder, and under any path of a static host', async () => {
      const out = join(folder, 'my site');
      expect(await command('dashboard', 'export', out)).toMatchObject({ status: 0 });
      const types = {
        '.html': 'text/html',
        '.css': 'text/css',
        '.js': 'text/javascript',
        '.svg': 'image/svg+xml',
      };
      const host = createServer(({ url: path }, response) => {
        const file = join(out, decodeURIComponent(path.replace('/some/where/', '')));
        response.setHeader('content-type', types[extname(file)] ?? 'text/plain').end(readFileSync(file));
      });
      await once(host.listen(0, '127.0.0.1'), 'listening');
      onTestFinished(() => void host.close());
      const hosted = `http://127.0.0.1:${(host.address() as AddressInfo).port}/some/where`;
      for (const root of [pathToFileURL(out).href, hosted]) {
        const { page, faults } = await browser.open(`${root}/index.html`);
        expect(await page.evaluate(() => getComputedStyle(document.body).fontSize)).toBe('14px');
        await follow(page, 'Tags');
        await page.getByRole('searchbox').fill('STAB');
        await page.getByText('1 of 3').waitFor();
        expect(await page.locator('tbody tr:visible b').allInnerTexts()).toEqual(['stable']);
        await follow(page, 'Trace', 'Greet more warmly');
        expect(await page.innerText('.trace')).toContain('Tag stable');
        expect(faults).toEqual([]);
      }
      const logs = readdirSync(join(out, 'logs')).map((file) =>
        readFileSync(join(out, 'logs', file), 'utf8'),
      );
      expect(logs.join()).toContain('FAIL: the greeting');
    });
  });

  describe('2,000 packages', () => {
    let context: Context;
    let server: RunningServer;
    const names = (page: Page) => page.locator('tbody b').allInnerTexts();
    beforeAll(async () => {
      context = openContext(parseConfig('', join(folder, 'ligase.yaml')), silentReporter);
      await recordPaperBuilds(
        context,
        Array.from({ length: 2000 }, (_, at) => ({
          package: `pkg${String(at).padStart(4, '0')}`,
          status: at % 200 === 199 ? 'FAILED' : 'SUCCESS',
        })),
      );
      server = await startServer(context, { host: '127.0.0.1', port: 0 });
      return () => server.stop().then(() => context.store.close());
    });

    it('are paged and filtered by keyboard, even without scripts', async () => {
      const { page } = await browser.open(`${server.url}/packages`, { javaScriptEnabled: false });
      expect((await names(page)).slice(9, 11)).toEqual(['pkg1999', 'pkg0000']);
      const press = async (key: string, address: RegExp) => (
        await page.keyboard.press(key),
        page.waitForURL(address)
      );
      await page.keyboard.press('Tab');
      await press('Enter', /#main/);
      for (const key of ['Tab', 'Tab']) await page.keyboard.press(key);
      await page.keyboard.type('PKG1');
      await press('Enter', /q=PKG1/);
      expect(await page.getByRole('status').innerText()).toBe('1–50 of 1000');
      await page.getByRole('link', { name: 'Next' }).focus();
      await press('Enter', /page=2/);
      expect((await names(page))[0]).toBe('pkg1045');
      await follow(page, 'failed 5');
      expect(await names(page)).toEqual(['pkg1199', 'pkg1399', 'pkg1599', 'pkg1799', 'pkg1999']);
    });

    it('update without losing the focus, the place or a half-typed filter', async () => {
      const { page, faults } = await browser.open(`${server.url}/packages`, {
        viewport: { width: 1200, height: 600 },
      });
      // Coming back to the tab asks at once, which spares the wait for the next poll.
      const comeBack = () => page.evaluate(() => document.dispatchEvent(new Event('visibilitychange')));
      const fail = async (name: string, subject: string) => {
        await recordPaperBuilds(context, [{ package: name, status: 'FAILED', subject }]);
        await comeBack();
        await page.getByText(subject).waitFor();
      };
      await page.keyboard.press('/');
      await page.keyboard.type('pkg0');
      await page.keyboard.press('ArrowLeft');
      await page.getByText('1–50 of 1000').waitFor();
      await fail('pkg0001', '<img src=x onerror=alert(1)>');
      await page.keyboard.type('0');
      await page.getByText('1–50 of 100', { exact: true }).waitFor();
      expect(page.url()).toMatch(/\?q=pkg00$/);

      const row = page.getByRole('link', { name: 'pkg0040' });
      await row.focus();
      const place = await row.boundingBox();
      expect(await page.evaluate(() => scrollY)).toBeGreaterThan(500);
      await fail('pkg0090', 'Moves to the top');
      expect(await page.locator(':focus').innerText()).toBe('pkg0040');
      expect((await row.boundingBox()).y).toBeCloseTo(place.y, -1);
      expect((await names(page)).slice(0, 3)).toEqual(['pkg0001', 'pkg0090', 'pkg0000']);
      expect(faults).toEqual([]);

      await page.context().setOffline(true);
      await page.getByRole('button', { name: 'Offline' }).waitFor();
      await page.context().setOffline(false);
      await comeBack();
      await page.getByRole('button', { name: 'Live' }).click();
      expect(await page.innerText('#live')).toBe('Paused');
    });
  });
});
