import { readFile } from 'node:fs/promises';
import { SaxesParser } from 'saxes';
import { UsageError, messageOf } from '../errors.js';
import { readTextFile } from './fs/files.js';
import { UNDECODABLE, truncate } from './text.js';

export interface XmlElement {
  name: string;
  attributes: Record<string, string>;
  children: XmlElement[];
  text: string;
}

const MAX_DEPTH = 100;
const MAX_ELEMENTS = 500_000;
const MAX_FILE_BYTES = 16 * 1024 * 1024;

/** The root element of a small document. No entity is fetched or expanded; an unknown one stays as it is. */
export function parseXml(source: string): XmlElement {
  const document: XmlElement = { name: '', attributes: {}, children: [], text: '' };
  const open = [document];
  let elements = 0;
  const parser = new SaxesParser();
  const addText = (text: string) => void ((open.at(-1) ?? document).text += text);
  parser.on('opentag', ({ name, attributes }) => {
    const element = { name, attributes, children: [], text: '' };
    open.at(-1)?.children.push(element);
    if (open.push(element) > MAX_DEPTH) parser.fail(`elements are nested more than ${MAX_DEPTH} deep`);
    if (++elements > MAX_ELEMENTS) parser.fail(`there are more than ${MAX_ELEMENTS} elements`);
  });
  parser.on('closetag', () => open.pop());
  parser.on('text', addText);
  parser.on('cdata', addText);
  // Maven lets poms use HTML's entities.
  parser.ENTITIES = new Proxy(parser.ENTITIES, {
    get: (known, name: string) => known[name] ?? (/^\w+$/.test(name) ? `&${name};` : undefined),
  });
  parser.write(source.trimStart()).close();
  return document.children[0] ?? document;
}

export async function readXmlFile(path: string): Promise<XmlElement> {
  let source = await readTextFile(path, MAX_FILE_BYTES);
  try {
    if (source.includes(UNDECODABLE)) {
      const encoding = /^\s*<\?xml[^>]*encoding=["']([\w-]+)/.exec(source)?.[1] ?? 'utf-8';
      source = new TextDecoder(encoding, { fatal: true }).decode(await readFile(path));
    }
    return parseXml(source);
  } catch (cause) {
    throw new UsageError(`Cannot read ${path} as XML: ${truncate(messageOf(cause), 300)}`, { cause });
  }
}

export const childrenNamed = (parent: XmlElement | undefined, name: string): XmlElement[] =>
  parent?.children.filter((child) => child.name === name) ?? [];

/** Of translated children, the one in the document's own language. */
export const childNamed = (parent: XmlElement | undefined, name: string): XmlElement | undefined =>
  childrenNamed(parent, name).find((child) => !('xml:lang' in child.attributes));

/** Undefined for an element that is absent or blank. */
export const childText = (parent: XmlElement | undefined, name: string): string | undefined =>
  childNamed(parent, name)?.text.trim() || undefined;
