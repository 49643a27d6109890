import { type Document, LineCounter, type Pair, type YAMLMap, YAMLParseError } from 'yaml';
import { isMap, isNode, isScalar, isSeq, visit } from 'yaml';
import type { z } from 'zod';
import { UsageError, messageOf } from '../errors.js';
import { UNDECODABLE, truncate } from '../host/text.js';
import { parseYaml } from './yaml.js';

const MAX_REPORTED = 20;

const SYNTAX_FIXES: Partial<Record<string, string>> = {
  BAD_INDENT: 'Indent the keys of one map alike.',
  BAD_SCALAR_START: 'Put the value in quotes.',
  BLOCK_AS_IMPLICIT_KEY: 'Check the indentation, and put a value that holds ": " in quotes.',
  DUPLICATE_KEY: 'Keep one of the two.',
  MULTILINE_IMPLICIT_KEY: 'A key needs a colon and a space after it.',
  MULTIPLE_DOCS: 'Remove the "---" line.',
  TAB_AS_INDENT: 'Indent with spaces.',
};

const spelling = (key: unknown) => String(key).replaceAll('_', '-');

/** A YAML file that a person wrote. Scalars stay text, and errors are reported by file, line and key. */
export class YamlFile {
  readonly data: unknown;
  readonly #lines = new LineCounter();
  readonly #document: Document;

  constructor(
    readonly name: string,
    source: string,
  ) {
    this.#document = this.#parse(source);
    this.#checkEncoding();
    try {
      this.data = this.#document.toJS();
    } catch (cause) {
      throw new UsageError(`${name}: ${messageOf(cause)}`, { cause });
    }
  }

  /** Whether the value of a top-level key carries an anchor. */
  isAnchored(key: string): boolean {
    const value = this.#document.get(key, true);
    return isNode(value) && value.anchor !== undefined;
  }

  /** Checks `data` against a schema. `prefix` is how many leading keys `data` has that the file does not. */
  parse<T>(schema: z.ZodType<T>, data = this.data, prefix = 0): T {
    const result = schema.safeParse(data);
    if (result.success) return result.data;
    const problems = result.error.issues.flatMap((issue) =>
      issue.code === 'unrecognized_keys'
        ? issue.keys.map((key, at) => ({
            path: [...issue.path, key],
            message: issue.message.split('\n')[at] ?? '',
          }))
        : [issue],
    );
    const lines = problems
      .slice(0, MAX_REPORTED)
      .map(({ path, message }) => this.describe(path.slice(prefix), message));
    throw new UsageError([...new Set(lines)].join('\n'));
  }

  describe(path: readonly PropertyKey[], message: string): string {
    let node: unknown = this.#document.contents;
    let offset = 0;
    for (const key of path) {
      const pair = isMap(node) ? this.#find(node, key) : undefined;
      node = pair ? pair.value : isSeq(node) && typeof key === 'number' ? node.items[key] : undefined;
      const marker = pair?.key ?? node;
      if (isNode(marker)) offset = marker.range?.[0] ?? offset;
    }
    return `${this.#at(offset)}: ${path.length > 0 ? path.map(String).join('.') : 'the file'}: ${message}`;
  }

  #parse(source: string): Document {
    // Text pasted from a web page has no-break spaces, which look like syntax and are not.
    const pasted = /^[ -]*(?:[\w.-]+:)?\u00A0/m.exec(source);
    const pasteError = (offset: number) => {
      const line = source.slice(0, offset).split('\n').length;
      return new UsageError(`${this.name}:${line}: this line has a no-break space. Type a plain one.`);
    };
    if (pasted?.[0].includes(':')) throw pasteError(pasted.index);
    try {
      return parseYaml(
        source,
        { schema: 'failsafe', customTags: ['null'], merge: true },
        this.#lines.addNewLine,
      );
    } catch (error) {
      if (!(error instanceof YAMLParseError)) throw error;
      if (pasted) throw pasteError(pasted.index);
      const summary = truncate(error.message.split(';')[0] ?? '', 500);
      throw new UsageError(`${this.#at(error.pos[0])}: ${summary}. ${SYNTAX_FIXES[error.code] ?? ''}`.trim());
    }
  }

  #checkEncoding(): void {
    visit(this.#document, {
      Scalar: (_key, { value, range }) => {
        if (typeof value !== 'string' || !value.includes(UNDECODABLE)) return;
        const message = `"${value}" is not in a Unicode encoding. Save the file as UTF-8.`;
        throw new UsageError(`${this.#at(range?.[0] ?? 0)}: ${message}`);
      },
    });
  }

  /** A key's pair, in the map itself or in one merged into it. */
  #find(map: YAMLMap, key: PropertyKey): Pair | undefined {
    const sourceOf = (pair: Pair) => (isScalar(pair.key) ? pair.key.source : undefined);
    const own = map.items.find((pair) => spelling(sourceOf(pair)) === spelling(key));
    if (own) return own;
    const merged = map.items.find((pair) => sourceOf(pair) === '<<')?.value;
    return (isSeq(merged) ? merged.items : [merged]).flatMap((node) =>
      isMap(node) ? (this.#find(node, key) ?? []) : [],
    )[0];
  }

  #at(offset: number): string {
    return `${this.name}:${Math.max(this.#lines.linePos(offset).line, 1)}`;
  }
}
