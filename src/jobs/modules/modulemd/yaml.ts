// js-yaml reads modulemd because, like libmodulemd, it accepts the under-indented strings of Fedora's files.
import yaml from 'js-yaml';
import { UNDECODABLE, truncate } from '../../../host/text.js';
import { ModuleRequestError } from '../errors.js';

export type Path = readonly PropertyKey[];

const MAX_DEPTH = 50;
/** How much aliases may add to a file, counting one for each value and each character. */
const MAX_ALIAS_GROWTH = 1_000_000;
const MAX_MERGED_KEYS = 100_000;
/** An escape can spell what no UTF-8 file holds, and what could not be read again once it is written. */
const UNWRITABLE = /[\p{Cs}\uFFFD]/u;

const options = {
  // Every scalar is text, whatever its tag, so that 5.10 stays 5.10.
  schema: yaml.FAILSAFE_SCHEMA.extend({
    implicit: [new yaml.Type('tag:yaml.org,2002:merge', { kind: 'scalar', resolve: (key) => key === '<<' })],
    explicit: [new yaml.Type('', { kind: 'scalar', multi: true })],
  }),
  // Of two equal keys the last counts, as in libmodulemd.
  json: true,
  maxDepth: MAX_DEPTH,
  maxTotalMergeKeys: MAX_MERGED_KEYS,
};

interface Node {
  line: number;
  value?: unknown;
  children: Node[];
}

/** The documents of one YAML file, and the way back from a value to its line. */
export class YamlSource {
  readonly documents: unknown[];
  #nodes: Node[] | undefined;
  readonly #name: string;
  readonly #text: string;

  constructor(name: string, text: string) {
    this.#name = name;
    this.#text = text;
    const damaged = text.indexOf(UNDECODABLE);
    if (damaged >= 0) {
      const line = text.slice(0, damaged).split('\n').length;
      throw this.#error(line, 'the text is not in a Unicode encoding. Save the file as UTF-8.');
    }
    try {
      this.documents = yaml.loadAll(text, null, options);
    } catch (error) {
      if (!(error instanceof yaml.YAMLException)) throw error;
      throw this.#error(((error.mark as yaml.Mark | undefined)?.line ?? 0) + 1, error.reason);
    }
    this.#checkValues();
  }

  /** `path` starts with the number of the document. A missing key is blamed on the map that lacks it. */
  describe(path: Path, message: string): string {
    const keys = truncate(path.slice(1).map(String).join('.'), 200);
    return `${this.#name}:${this.#lineOf(path)}: ${keys || 'the document'} ${truncate(message, 500)}`;
  }

  #error(line: number, message: string): ModuleRequestError {
    return new ModuleRequestError('unprocessable', `${this.#name}:${line}: ${truncate(message, 500)}`);
  }

  #checkValues(): void {
    let room = 2 * this.#text.length + MAX_ALIAS_GROWTH;
    const path: string[] = [];
    const weigh = (value: unknown): void => {
      room -= 1 + (typeof value === 'string' ? value.length : 0);
      if (room < 0 || path.length > MAX_DEPTH) {
        const limit = `${MAX_ALIAS_GROWTH} characters or ${MAX_DEPTH} levels`;
        throw this.#error(this.#lineOf(path), `aliases expand beyond the limit of ${limit}`);
      }
      if (UNWRITABLE.test(path.at(-1) ?? '') || (typeof value === 'string' && UNWRITABLE.test(value))) {
        throw this.#error(this.#lineOf(path), 'an escape does not spell a character');
      }
      // The schema would pass over it without a word.
      if (path.at(-1) === '__proto__') throw this.#error(this.#lineOf(path), '"__proto__" cannot be a key');
      if (typeof value !== 'object' || value === null) return;
      for (const [key, child] of Object.entries(value)) {
        if (!Array.isArray(value)) room -= key.length;
        path.push(key);
        weigh(child);
        path.pop();
      }
    };
    weigh(this.documents);
  }

  /** Parses again, since only a file with an error needs positions. */
  #parseNodes(): Node[] {
    const stack: Node[] = [{ line: 1, children: [] }];
    yaml.loadAll(this.#text, null, {
      ...options,
      listener(event, state) {
        if (event === 'open') return void stack.push({ line: state.line + 1, children: [] });
        const node = stack.pop() as Node;
        node.value = state.result;
        // The parser first tries a value as the key of a map, which wraps it in one node more.
        const [only] = node.children;
        stack.at(-1)?.children.push(only && only.value === node.value ? only : node);
      },
    });
    return stack[0]?.children ?? [];
  }

  #lineOf(path: Path): number {
    let node: Node | undefined = { line: 1, value: [], children: (this.#nodes ??= this.#parseNodes()) };
    let line = 1;
    for (const key of path) {
      if (!node) break;
      const children: Node[] = node.children;
      const isList: boolean = Array.isArray(node.value);
      const at: number = isList
        ? Number(key)
        : children.findLastIndex((child, index) => index % 2 === 0 && child.value === key);
      if (at < 0) break;
      line = children[at]?.line ?? line;
      node = children[isList ? at : at + 1];
    }
    return line;
  }
}
