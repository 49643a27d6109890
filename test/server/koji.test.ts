// What Koji's client does not send.
import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { findTool } from '../../src/host/tools.js';
import { obtainRepo } from '../../src/jobs/repos/obtain.js';
import { createTag } from '../../src/jobs/repos/tags/settings.js';
import { withoutThread } from '../../src/server/background-calls.js';
import { kojiRoutes } from '../../src/server/koji/routes.js';
import { Encoded, Fault, decodeCall, encodeResponse } from '../../src/server/koji/xmlrpc.js';
import { HOSTILE } from '../support/hostile.js';
import { lacks } from '../support/needs.js';
import { SEED, check, textOf } from '../support/property.js';
import { contextIn, tempFolder } from '../support/workspace.js';

afterEach(() => vi.unstubAllEnvs());

const callOf = (name: string, params: unknown[]) =>
  `<methodCall><methodName>${name}</methodName><params>${params.map((one) => `<param>${new Encoded(one).xml}</param>`).join('')}</params></methodCall>`;

describe('XML-RPC', () => {
  const text = textOf(HOSTILE.markup, HOSTILE.property, ' ', '\n').map((some) =>
    some.replace(/[^\n\P{C}]/gu, ''),
  );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      text,
      fc.integer(),
      fc.boolean(),
      fc.constant(null),
      fc.integer().map((number) => number + 0.5),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(text, tie('value'), { maxKeys: 3, noNullPrototype: true }),
    ),
  }));

  it.skipIf(lacks('python3', findTool('python3')))(
    "agrees with Python's xmlrpc both ways, and writes any text so that it parses",
    () => {
      const values = fc.sample(value, { seed: SEED, numRuns: 300 });
      const script = `import json, sys, xmlrpc.client as x
(values, _), = x.loads(sys.stdin.buffer.read())[0]
print(json.dumps([values, x.dumps((values,), 'echo', allow_none=True)]))`;
      const input = encodeResponse([values, [...Object.values(HOSTILE), '\0\uFFFF\uD800']]);
      const [read, written] = JSON.parse(
        execFileSync('python3', ['-c', script], { input, maxBuffer: 1 << 26 }),
      );
      expect(read).toEqual(values);
      expect(decodeCall(written)).toEqual({ methodName: 'echo', params: [values] });
    },
  );

  it('gives a call or a fault for any text', () => {
    const names = ['value', 'array', 'data', 'struct', 'member', 'name', 'int', 'boolean'];
    const pieces = [
      ...names.flatMap((name) => [`<${name}>`, `</${name}>`, `<${name}/>`]),
      '<nil/>',
      '1',
      '&x;',
    ];
    check(
      fc.property(textOf(...pieces), (inner) => {
        try {
          decodeCall(callOf('x', ['HERE']).replace('<string>HERE</string>', () => inner));
        } catch (error) {
          expect(error).toBeInstanceOf(Fault);
        }
      }),
    );
  });
});

describe('/kojihub', () => {
  async function setUp(tag = {}) {
    vi.stubEnv('HUB_PASSWORD', 'open-sesame');
    const context = contextIn(tempFolder(), {
      server: { users: { ann: { 'password-env': 'HUB_PASSWORD' } } },
    });
    await context.store.transact('Tag', (t) => createTag(t, context.config, 'f40', tag));
    const routes = kojiRoutes(context, withoutThread(context));
    const headers = {};
    const post = (body) => routes.request('/kojihub', { method: 'POST', body, headers });
    async function call(name, ...params) {
      const answer = await (await post(callOf(name, params))).text();
      const result = answer.slice(answer.indexOf('<value>'), answer.lastIndexOf('</value>') + 8);
      return decodeCall(callOf('x', ['HERE']).replace(/<value>.*<\/value>/, () => result)).params[0];
    }
    return { context, headers, post, call };
  }

  it('needs a login to request a repo, and an admin to jump the queue', async () => {
    const { headers, call } = await setUp();
    expect(await call('repo.request', 'f40')).toMatchObject({ faultCode: 1004 });
    for (const [name, password] of [
      ['ann', 'wrong'],
      ['constructor', 'open-sesame'],
    ]) {
      expect(await call('login', name, password)).toMatchObject({ faultCode: 1002 });
    }
    const session = await call('login', 'ann', 'open-sesame');
    Object.assign(headers, { 'koji-session-id': session['session-id'], 'koji-session-key': 'wrong' });
    expect(await call('repo.request', 'f40')).toMatchObject({ faultCode: 1007 });
    headers['koji-session-key'] = session['session-key'];
    expect((await call('repo.request', 'f40', { priority: -1, __starstar: true })).faultString).toContain(
      'only admins',
    );
    expect(await call('repo.request', 'f40', 1, 1)).toMatchObject({ faultCode: 1019 });
  });

  it('gives a fault for what is no call, and a refusal for what is too large', async () => {
    const { post, call } = await setUp();
    for (const body of ['', '{}', '<methodCall/>', '<a>'.repeat(1000)]) {
      expect(await (await post(body)).text()).toContain('Not an XML-RPC call');
    }
    expect((await post('x'.repeat(2 ** 20 + 1))).status).toBe(413);
    expect(await call('repo.query', [], [], { order: 'id,'.repeat(100) })).toMatchObject({ faultCode: 1019 });
  });

  it('lets a multiCall guess no password, read the state once, and answer only so much', async () => {
    const { context, call } = await setUp({
      arches: Array.from({ length: 2000 }, (_, at) => `${at}`.padStart(20, 'a')),
    });
    const times = (amount, methodName, ...params) =>
      call('multiCall', Array(amount).fill({ methodName, params }));
    expect(await times(1, 'login', 'ann', 'open-sesame')).toMatchObject({ faultCode: 1019 });
    expect(await times(1001, 'getAPIVersion')).toMatchObject({ faultCode: 1019 });
    const view = vi.spyOn(context.store, 'view');
    expect(await times(3, 'getTagID', 'f40')).toEqual([[1], [1], [1]]);
    expect(view).toHaveBeenCalledOnce();
    expect((await times(1000, 'getTag', 'f40')).faultString).toMatch(/passes the limit/);
  });

  it('has no internal error for any arguments', async () => {
    const { context, call } = await setUp();
    await obtainRepo(context, { tag: 'f40' });
    const methods = `repo.get repo.query repo.queryQueue repo.checkRequest repoInfo getRepo getTag getInheritanceData
      getFullInheritance tagLastChangeEvent tagFirstChangeEvent listTagged getLatestRPMS getBuild getEvent getLastEvent`;
    const plain = fc.constantFrom(
      'f40',
      'id',
      'opts',
      '@>',
      '{',
      '',
      ...Object.values(HOSTILE),
      0,
      1,
      -1,
      2 ** 53,
      0.5,
      true,
      null,
    );
    const argument = fc.oneof(
      plain,
      fc.constant('f40'),
      fc.array(fc.array(plain, { maxLength: 3 }), { maxLength: 2 }),
    );
    await check(
      fc.asyncProperty(
        fc.constantFrom(...methods.split(/\s+/)),
        fc.array(argument, { maxLength: 3 }),
        async (name, params) => {
          expect(JSON.stringify(await call(name, ...params))).not.toContain('Internal error');
        },
      ),
      150,
    );
  });
});
