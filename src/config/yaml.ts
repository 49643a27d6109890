// Parses YAML in time and memory that follow the size of the text, whatever the text is.
import type { Document, Node, SchemaOptions, YAMLMap, YAMLSeq } from 'yaml';
import { CST, Composer, Lexer, Parser, YAMLParseError, isAlias, isNode, isPair, isScalar } from 'yaml';

const MAX_DEPTH = 100;
const MAX_TOKENS = 4_000_000;
/** Each takes most of a kilobyte to parse. 20,000 projects have about 300,000. */
const MAX_ENTRIES = 1_000_000;
/** The most values that aliases may add to a file. A long text counts as several. */
const MAX_ALIAS_VALUES = 3_000_000;
const CHARACTERS_PER_VALUE = 32;

const TOO_DEEP = `lists and maps are nested more than ${MAX_DEPTH} levels deep`;

const overLimit = (offset: number, message: string) =>
  new YAMLParseError([offset, offset + 1], 'RESOURCE_EXHAUSTION', message);

const offsetOf = (node: Node) => node.range?.[0] ?? 0;

/** Each starts a key, an item of a list, or a list or map in brackets. */
const ENTRY_MARKS = new Set(['-', '?', ':', ',', '[', '{']);
/** What the lexer gives that is not in the text. */
const SIGNALS = new Set<string>([CST.DOCUMENT, CST.FLOW_END, CST.SCALAR]);

/** Throws before any of the text is parsed, since the lexer alone keeps nothing in memory. */
function checkEntries(source: string, onNewLine?: (offset: number) => void): void {
  // Few files have so many of these characters, even with those inside texts.
  let marks = 0;
  for (const character of source) if (ENTRY_MARKS.has(character)) marks++;
  if (marks <= MAX_ENTRIES) return;
  let [entries, offset] = [0, 0];
  for (const lexeme of new Lexer().lex(source)) {
    if (ENTRY_MARKS.has(lexeme) && ++entries > MAX_ENTRIES) break;
    if (!SIGNALS.has(lexeme)) offset += lexeme.length;
  }
  if (entries <= MAX_ENTRIES) return;
  for (let at = source.indexOf('\n'); at >= 0 && at < offset; at = source.indexOf('\n', at + 1))
    onNewLine?.(at + 1);
  throw overLimit(offset, `the file has more than ${MAX_ENTRIES} keys, items and brackets`);
}

function* tokensOf(source: string, onNewLine?: (offset: number) => void): Generator<CST.Token> {
  const parser = new Parser(onNewLine);
  onNewLine?.(0);
  checkEntries(source, onNewLine);
  let count = 0;
  for (const lexeme of new Lexer().lex(source)) {
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === 'error') return;
    }
    // The stack also holds the document and the value that is being read.
    if (parser.stack.length > MAX_DEPTH + 2) throw overLimit(parser.offset, TOO_DEEP);
    if (++count > MAX_TOKENS) throw overLimit(parser.offset, `the file has more than ${MAX_TOKENS} tokens`);
  }
  yield* parser.end();
}

type OnError = (source: unknown, code: string, message: string, warning?: boolean) => void;

/** The library keeps every error and warning with a stack trace, and a file can hold millions. */
function keepFirstErrorOnly(composer: Composer): void {
  const report = Reflect.get(composer, 'onError') as OnError;
  let errors = 0;
  const onError: OnError = (source, code, message, warning) => {
    if (!warning && errors++ === 0) report(source, code, message);
  };
  Reflect.set(composer, 'onError', onError);
}

function checkUniqueKeys({ items }: YAMLMap | YAMLSeq): void {
  const seen = new Set<unknown>();
  for (const item of items) {
    if (!isPair(item) || !isScalar(item.key)) continue;
    const at = offsetOf(item.key);
    if (seen.has(item.key.value))
      throw new YAMLParseError([at, at + 1], 'DUPLICATE_KEY', 'Map keys must be unique');
    seen.add(item.key.value);
  }
}

/** How large and how deep a node is once its aliases are expanded. */
interface Extent {
  values: number;
  levels: number;
}

/**
 * Checks the keys, and replaces each alias by what it names. The library searches the whole map for each key and
 * the whole document for each alias, and its own limit on aliases counts uses and not their size.
 */
function resolveAliases(document: Document): void {
  /** An anchor has no extent while its own content is being read. */
  const anchors = new Map<string, { node: Node; extent?: Extent }>();
  let added = 0;

  function add(values: number, node: Node): void {
    if ((added += values) > MAX_ALIAS_VALUES)
      throw overLimit(
        offsetOf(node),
        `aliases or nested keys expand to more than ${MAX_ALIAS_VALUES} values`,
      );
  }

  function resolve(node: unknown, depth: number): [resolved: unknown, extent: Extent] {
    if (!isNode(node)) return [node, { values: 1, levels: 0 }];
    if (isAlias(node)) {
      const anchor = anchors.get(node.source);
      if (!anchor?.extent) {
        const message = anchor
          ? `*${node.source} stands inside its own anchor. Remove it`
          : `no anchor &${node.source} stands above. If this is text, put it in quotes`;
        throw new YAMLParseError([offsetOf(node), offsetOf(node) + 1], 'BAD_ALIAS', message);
      }
      if (depth + anchor.extent.levels > MAX_DEPTH) throw overLimit(offsetOf(node), TOO_DEEP);
      add(anchor.extent.values, node);
      // It shares the anchor's content, and keeps its own position for messages.
      const position = { range: node.range, anchor: undefined };
      return [Object.assign(Object.create(anchor.node) as Node, position), anchor.extent];
    }
    const anchor: { node: Node; extent?: Extent } = { node };
    if (node.anchor) anchors.set(node.anchor, anchor);
    anchor.extent = isScalar(node)
      ? { values: 1 + Math.floor((node.source?.length ?? 0) / CHARACTERS_PER_VALUE), levels: 0 }
      : resolveItems(node, depth + 1);
    return [node, anchor.extent];
  }

  function resolveItems(collection: YAMLMap | YAMLSeq, depth: number): Extent {
    if (depth > MAX_DEPTH) throw overLimit(offsetOf(collection), TOO_DEEP);
    checkUniqueKeys(collection);
    const extent = { values: 1, levels: 1 };
    function child(node: unknown, isKey = false): unknown {
      const [resolved, { values, levels }] = resolve(node, depth);
      // A list or a map that is a key is written out as text, again for each key that holds it.
      const copied = isKey && levels > 0 ? values : 0;
      add(copied, collection);
      extent.values += values + copied;
      extent.levels = Math.max(extent.levels, levels + 1);
      return resolved;
    }
    const items: unknown[] = collection.items;
    for (const [at, item] of items.entries()) {
      if (isPair(item)) Object.assign(item, { key: child(item.key, true), value: child(item.value) });
      else items[at] = child(item);
    }
    return extent;
  }

  resolve(document.contents, 0);
}

/** One document, with no alias left in it. Throws a `YAMLParseError` for the first error. */
export function parseYaml(
  source: string,
  options: SchemaOptions,
  onNewLine?: (offset: number) => void,
): Document {
  const composer = new Composer({ ...options, uniqueKeys: false, logLevel: 'error' });
  keepFirstErrorOnly(composer);
  // With `true`, even an empty text has a document.
  const [document, second] = composer.compose(tokensOf(source, onNewLine), true, source.length);
  if (!document) throw new Error('The YAML parser returned no document');
  const [error] = document.errors;
  if (error) throw error;
  if (second) {
    const [start, end] = second.range;
    throw new YAMLParseError([start, end], 'MULTIPLE_DOCS', 'Source contains multiple documents');
  }
  resolveAliases(document);
  return document;
}
