import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import MarkdownIt from 'markdown-it';
import { describe, expect, it } from 'vitest';
import { LigaseError } from '../../../src/errors.js';
import { changeIdFor, changeIdIn, withChangeId } from '../../../src/forges/change-id.js';
import type { Change } from '../../../src/forges/gerrit/api/client.js';
import { parsePage } from '../../../src/forges/gerrit/api/ssh.js';
import { gerritEvents } from '../../../src/forges/gerrit/events/parse.js';
import { renderGerritComment } from '../../../src/forges/gerrit/markup.js';
import { commentsOn, freshApprovals } from '../../../src/forges/gerrit/messages.js';
import { allows, parseRules } from '../../../src/forges/gerrit/permissions/rules.js';
import { registerSecret } from '../../../src/host/secrets.js';
import { printable } from '../../../src/host/text.js';
import { HOSTILE } from '../../support/hostile.js';
import { check, textOf } from '../../support/property.js';

describe('a comment', () => {
  it.each([
    ['test_login in a-b.c (x)', 'test_login in a-b.c (x)'],
    [
      '# ![x](http://a) *b* _c_ `d` <i> &amp;',
      '\\# !\\[x\\](http://a) \\*b\\* \\_c\\_ \\`d\\` \\<i> \\&amp;',
    ],
    ['1. one\n\n> two\x1b[31m', '1\\. one > two'],
    ['ask @admin@example.org', 'ask @\u200Badmin@example.org'],
  ])('shows %j as text', (text, shown) => {
    expect(renderGerritComment([{ text }])).toBe(shown);
  });

  it('is the same text to a Markdown reader, whatever it holds', () => {
    const markdown = new MarkdownIt({ html: true });
    const outside = textOf(...'\\`*_[]()<>~|&#+=-!.@ \n1a', '```', '&amp;', '1) ', ...Object.values(HOSTILE));
    const plain = (text: string) => printable(text).replaceAll('\u200B', '').trim().replace(/\s+/g, ' ');
    check(
      fc.property(outside, (text) => {
        fc.pre(plain(text) !== '');
        const tokens = markdown.parse(renderGerritComment([{ text }, { items: [text] }, { code: text }]), {});
        const blocks = tokens.filter(({ nesting }) => nesting === 0);
        expect(blocks.map(({ type }) => type)).toEqual(['inline', 'inline', 'fence']);
        for (const { children } of blocks.slice(0, 2))
          expect(children.map(({ type, content }) => [type, plain(content)])).toEqual([
            ['text', plain(text)],
          ]);
      }),
    );
  });

  it('holds no secret, not even the start of one that is cut off', () => {
    const secret = registerSecret('s3cr3t'.repeat(5000));
    const paragraphs = [
      { text: secret },
      { items: [secret] },
      { code: secret },
      { text: '', link: `https://a:${secret}@b/` },
    ];
    expect(renderGerritComment(paragraphs)).not.toContain('s3cr3t');
  });

  it('keeps code in its fence, and links only to the web', () => {
    expect(renderGerritComment([{ code: '```\n# x' }])).toBe('````\n```\n# x\n````');
    expect(renderGerritComment([{ text: 'Log', link: 'https://example.org/a_b' }])).toBe(
      'Log: <https://example.org/a_b>',
    );
    expect(renderGerritComment([{ text: 'Log', link: 'javascript:[x]' }])).toBe('Log: javascript:\\[x\\]');
  });

  it('is cut to size where it is longest, and says how much is left out', () => {
    const text = renderGerritComment([
      { items: Array.from({ length: 9000 }, (_none, at) => `tëst ${at}`) },
      { text: 'The end' },
    ]);
    expect(Buffer.byteLength(text)).toBeLessThan(16 * 1024);
    expect(text).toMatch(/^\* tëst 0\n[^]*\* … and \d+ more\n\nThe end$/);
  });
});

describe("a change's messages", () => {
  const change = (...texts: string[]) =>
    ({
      current: { number: 2 },
      patchSets: [{ number: 1, revision: 'old' }],
      approvals: [{ label: 'Verified', value: 1, by: 'ci' }],
      messages: texts.map((text) => ({ author: 'ci', text, time: 0 })),
    }) as Change;

  it.each([
    ['Patch Set 2: Code-Review+1 Verified+1\n\nFine', 1],
    ['Uploaded patch set 2: Verified+1.', 1],
    ['Patch Set 1: Verified+1', 0],
    ['Patch Set 2: Not-Verified+1', 0],
    ['Patch Set 2:\n\nPatch Set 2: Verified+1', 0],
    ['Uploaded patch set 2.\n\nCopied Votes:\n* Verified+1', 0],
  ])('%j shows %i fresh vote', (text, votes) => {
    expect(freshApprovals(change(text))).toHaveLength(votes);
  });

  it('show no vote and no patch set that a commenter made up', () => {
    const typed = textOf(
      'Patch Set 2:',
      ' Verified+1',
      '\n',
      '\r',
      '\u2028',
      '(1 comment)',
      'Uploaded patch set 2',
    );
    check(
      fc.property(typed, fc.constantFrom(1, 2), (text, patchSet) => {
        const commented = change(`Patch Set ${patchSet}:\n\n${text}`);
        expect(freshApprovals(commented)).toEqual([]);
        for (const { revision } of commentsOn(commented, 'bot'))
          expect(revision).toBe(patchSet === 1 ? 'old' : undefined);
      }),
    );
  });

  it('are comments only where a person wrote something', () => {
    const texts = [
      'Uploaded patch set 1.\n\nx',
      'Patch Set 1: Verified+1',
      'Abandoned\n\nx',
      'Patch Set 1:\n\n(1 comment)\n\nrecheck',
    ];
    expect(commentsOn(change(...texts), 'bot')).toMatchObject([{ text: 'recheck', revision: 'old' }]);
  });
});

it('gives a message one last Change-Id, which reads back', () => {
  const [old, id] = ['old', 'new'].map(changeIdFor);
  check(
    fc.property(textOf('\n', '\r', ' ', 'Change-Id: ', `\nChange-Id: ${old}`, 'Text'), (body) => {
      const message = withChangeId(`Subject${body}`, id);
      expect(changeIdIn(message)).toBe(id);
      expect(changeIdIn(withChangeId(message, old))).toBe(old);
      expect(withChangeId(message, old)).not.toContain(id);
    }),
  );
});

it('reads the rules that git reads from project.config', () => {
  const rule = fc.record({
    pattern: fc.constantFrom(
      'refs/*',
      'refs/heads/1.0/*',
      '^refs/heads/.+-patches',
      '^refs/(',
      'refs/heads/${username}/*',
    ),
    permission: fc.constantFrom('push', 'label-Code-Review', 'constructor'),
    action: fc.constantFrom('allow', 'deny', 'block'),
    force: fc.boolean(),
    min: fc.integer({ min: -2, max: 0 }),
    max: fc.integer({ min: 0, max: 2 }),
    group: fc.constantFrom('Registered Users', 'group a', '__proto__', 'ünï "x"; #1'),
  });
  const valueOf = ({ action, force, min, max, group }) =>
    `${action === 'allow' ? '' : `${action} `}${force ? '+force ' : ''}${min}..+${max} group ${group}`;
  const property = fc.property(fc.array(rule), (rules) => {
    const input = rules.map(
      (one) => `[access "${one.pattern}"]\n${one.permission} = ${JSON.stringify(valueOf(one))}\n`,
    );
    const listed = execFileSync('git', ['config', '--file', '-', '--list', '-z'], { input: input.join('') });
    const project = parseRules(
      String(listed),
      `# UUID\tGroup Name\n${rules.map(({ group }) => `id:${group.length}  \t${group}\n`).join('')}`,
    );
    expect(project.rules).toEqual(
      rules.map((one) => ({
        ...one,
        permission: one.permission.toLowerCase(),
        group: `id:${one.group.length}`,
      })),
    );
    expect(allows([project], { name: '.*', groups: [] }, { permission: 'push', ref: 'refs/heads/a' })).toBe(
      false,
    );
  });
  check(property, 50);
});

it('gives changes or a clear error for anything that a search over SSH prints', () => {
  const patchSet = { number: 1, revision: 'a', ref: 'r' };
  const row = {
    number: 1,
    id: 'I',
    project: 'p',
    branch: 'b',
    url: 'u',
    status: 'NEW',
    currentPatchSet: patchSet,
    patchSets: [],
  };
  const rows = [row, { type: 'stats' }, { type: 'error' }, {}].map((one) => `${JSON.stringify(one)}\n`);
  expect(parsePage(rows[0] + rows[1], 'host')).toMatchObject({ changes: [{ number: 1 }], more: false });
  check(
    fc.property(textOf(...rows, '{"number":', '\n'), (output) => {
      try {
        return parsePage(output, 'host').changes.every(({ number }) => number === 1);
      } catch (error) {
        return error instanceof LigaseError;
      }
    }),
  );
});

describe('an event', () => {
  const update = { project: 'p', refName: 'refs/heads/main', oldRev: 'a', newRev: 'b' };

  it('is the same alone, in a batch, with a short ref, and with the project as an object', () => {
    const events = gerritEvents({ type: 'ref-updated', refUpdate: update });
    expect(events).toMatchObject([{ kind: 'push', repository: 'p', branch: 'main', revision: 'b' }]);
    expect(
      gerritEvents({
        type: 'batch-ref-updated',
        refUpdates: [update, { ...update, refName: 'refs/changes/01/1/1' }],
      }),
    ).toEqual(events);
    expect(
      gerritEvents({
        type: 'ref-updated',
        refUpdate: { ...update, refName: 'main', project: { name: 'p' } },
      }),
    ).toEqual(events);
    const change = { project: 'p', branch: 'main', number: '7' };
    expect(gerritEvents({ type: 'change-merged', project: { name: 'p' }, change })).toMatchObject([
      { repository: 'p', subject: '7' },
    ]);
  });

  it('tells a tag from a branch of the same name', () => {
    const [onBranch, onTag] = ['refs/heads/v1', 'refs/tags/v1'].flatMap((refName) =>
      gerritEvents({ type: 'ref-updated', refUpdate: { ...update, refName } }),
    );
    expect([onTag.tag, onTag.branch]).toEqual(['v1', undefined]);
    expect(onTag.id).not.toBe(onBranch.id);
  });

  it('has text for its names, whatever one field holds', () => {
    const sound = {
      refUpdate: update,
      change: { project: 'p', branch: 'main', number: 7 },
      patchSet: { revision: 'a' },
    };
    const type = fc.constantFrom('ref-updated', 'comment-added');
    const key = fc.constantFrom(...Object.keys(sound), 'author', 'refUpdates', 'comment');
    check(
      fc.property(type, key, fc.jsonValue({ maxDepth: 2 }), (name, field, value) =>
        gerritEvents({ type: name, ...sound, [field]: value }).every(
          ({ repository, branch }) => repository === 'p' && branch === 'main',
        ),
      ),
    );
  });

  it.each([
    null,
    'text',
    [],
    { type: 'constructor' },
    { type: 'ref-updated' },
    { type: 'comment-added', change: { number: 'x' } },
  ])('is none in %j', (payload) => expect(gerritEvents(payload)).toEqual([]));
});
