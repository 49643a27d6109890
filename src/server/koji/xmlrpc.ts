// XML-RPC as Koji speaks it, with `<nil/>` and `<i8>`.
import { messageOf } from '../../errors.js';
import { escapeXml, printable, truncate } from '../../host/text.js';
import { type XmlElement, childNamed, childText, childrenNamed, parseXml } from '../../host/xml.js';

/** Koji's exceptions, by the codes from which its client raises them again. */
export const FaultCode = {
  generic: 1000,
  auth: 1002,
  notAllowed: 1004,
  authExpired: 1007,
  parameter: 1019,
} as const;

export class Fault extends Error {
  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }

  get struct() {
    return { faultCode: this.code, faultString: truncate(this.message, 2000) };
  }
}

export interface XmlRpcCall {
  methodName: string;
  params: unknown[];
}

function decodeValue(value: XmlElement | undefined): unknown {
  if (!value) throw new Error('a <value> is missing');
  const [typed] = value.children;
  if (!typed) return value.text;
  const text = typed.text.trim();
  switch (typed.name) {
    case 'nil':
      return null;
    case 'string':
    case 'dateTime.iso8601':
      return typed.text;
    case 'boolean':
      if (text === '0' || text === '1') return text === '1';
      break;
    case 'int':
    case 'i4':
    case 'i8':
    case 'double':
      if (text && Number.isFinite(Number(text))) return Number(text);
      break;
    case 'array':
      return childrenNamed(childNamed(typed, 'data'), 'value').map(decodeValue);
    case 'struct':
      return Object.fromEntries(
        childrenNamed(typed, 'member').map((member) => [
          childNamed(member, 'name')?.text ?? '',
          decodeValue(childNamed(member, 'value')),
        ]),
      );
  }
  throw new Error(`a <${typed.name}> cannot be read`);
}

export function decodeCall(source: string): XmlRpcCall {
  try {
    const root = parseXml(source);
    const methodName = childText(root, 'methodName');
    if (root.name !== 'methodCall' || !methodName) throw new Error('it names no method');
    const params = childrenNamed(childNamed(root, 'params'), 'param');
    return { methodName, params: params.map((param) => decodeValue(childNamed(param, 'value'))) };
  } catch (error) {
    throw new Fault(FaultCode.generic, `Not an XML-RPC call: ${messageOf(error)}`);
  }
}

const element = (name: string, content: string | number) => `<${name}>${content}</${name}>`;

/** XML has no way to write the characters that are left out. */
const encodeText = (text: string) => escapeXml(printable(text).replace(/[\uFFFE\uFFFF]/g, ''));

/** A value that is XML already. */
export class Encoded {
  readonly xml: string;

  constructor(value: unknown) {
    this.xml = encodeValue(value);
  }
}

function encodeValue(value: unknown): string {
  return value instanceof Encoded ? value.xml : element('value', encodeTyped(value));
}

function encodeTyped(value: unknown): string {
  if (typeof value === 'string') return element('string', encodeText(value));
  if (typeof value === 'boolean') return element('boolean', Number(value));
  if (typeof value === 'number') {
    return element(!Number.isSafeInteger(value) ? 'double' : Math.abs(value) < 2 ** 31 ? 'int' : 'i8', value);
  }
  if (Array.isArray(value)) return element('array', element('data', value.map(encodeValue).join('')));
  if (typeof value !== 'object' || value === null) return '<nil/>';
  const members = Object.entries(value).map(([name, member]) =>
    element('member', element('name', encodeText(name)) + encodeValue(member)),
  );
  return element('struct', members.join(''));
}

export function encodeResponse(result: unknown): string {
  const body =
    result instanceof Fault
      ? element('fault', encodeValue(result.struct))
      : element('params', element('param', encodeValue(result)));
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element('methodResponse', body)}\n`;
}
