// Holds the local server to GitHub's own description of its API. Schemas are compiled on first use.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import Ajv from 'ajv';
import addFormats from 'ajv-formats';

const file = createRequire(import.meta.url).resolve('@octokit/openapi/generated/api.github.com.json');
const spec = JSON.parse(readFileSync(file, 'utf8'));
const nameOf = ($ref: string) => $ref.split('/').at(-1);

function resolve(node) {
  if (!node?.$ref) return node;
  const path = node.$ref.split('/').slice(1);
  return resolve(path.reduce((parent, key) => parent[key], spec));
}

const ajv = addFormats(
  new Ajv({ strict: false, logger: false, inlineRefs: false, code: { optimize: false } }),
);
const added = new Set();
const validators = new Map();

/** OpenAPI 3.0's dialect as JSON Schema. Each component that it refers to is added to Ajv. */
function convert(schema) {
  return JSON.parse(JSON.stringify(schema), (key, node) => {
    if (key === 'example' || key === 'examples' || key === 'discriminator') return undefined;
    if (typeof node?.$ref === 'string') {
      const name = nameOf(node.$ref);
      if (!added.has(name) && added.add(name)) ajv.addSchema(convert(resolve(node)), name, false, false);
      return { $ref: name };
    }
    if (typeof node?.nullable !== 'boolean') return node;
    const { nullable, ...rest } = node;
    return nullable ? { if: { type: 'null' }, else: rest } : rest;
  });
}

function schemaErrors(schema, value, where: string): string[] {
  if (!validators.has(schema)) validators.set(schema, ajv.compile(convert(schema)));
  const validate = validators.get(schema);
  return validate(value) ? [] : [ajv.errorsText(validate.errors, { dataVar: where })];
}

const PLACEHOLDERS = { integer: 0, number: 0, boolean: false, array: [], object: {} };
const FORMATS = {
  uri: 'http://localhost/',
  'date-time': '2020-01-01T00:00:00Z',
  email: 'nobody@example.org',
};

/** Adds the required fields that the server has no opinion on, and throws on one that GitHub does not have. */
function complete(node, value) {
  const schema = resolve(node);
  if (value === null || (value === undefined && schema.nullable)) return null;
  const variants = schema.oneOf ?? schema.anyOf;
  if (variants && !schema.properties) {
    const fits = (variant) =>
      (resolve(variant).allOf?.map(resolve)[0] ?? resolve(variant)).properties?.type?.enum;
    return complete(variants.find((variant) => fits(variant)?.includes(value?.type)) ?? variants[0], value);
  }
  if (schema.allOf) return complete(schema.allOf[0], value);
  if (Array.isArray(value)) return value.map((item) => complete(schema.items, item));
  if (!schema.properties) {
    return value ?? schema.enum?.[0] ?? PLACEHOLDERS[schema.type] ?? FORMATS[schema.format] ?? '';
  }
  const given = Object.keys(value ?? {}).filter((key) => value[key] !== undefined);
  return Object.fromEntries(
    [...new Set([...(schema.required ?? []), ...given])].map((key) => {
      const property = schema.properties[key] ?? (schema.additionalProperties ? {} : undefined);
      if (!property) throw new Error(`GitHub's ${schema.title ?? 'reply'} has no field "${key}"`);
      return [key, complete(property, value?.[key])];
    }),
  );
}

/** Such as `GET /repos/{owner}/{repo}/pulls`. */
export class Operation {
  readonly #description;
  readonly #pattern: RegExp;

  constructor(readonly route: string) {
    const [method, path] = route.split(' ');
    this.#description = spec.paths[path]?.[method.toLowerCase()];
    if (!this.#description) throw new Error(`GitHub has no ${route}`);
    this.#pattern = new RegExp(`^${route.replace(/\{(\w+)\}/g, '(?<$1>[^/]+)')}$`);
  }

  match(method: string, path: string): Record<string, string> | undefined {
    const found = this.#pattern.exec(`${method} ${path}`);
    const entries = Object.entries(found?.groups ?? {}).map(([key, value]) => [
      key,
      decodeURIComponent(value),
    ]);
    return found ? Object.fromEntries(entries) : undefined;
  }

  requestFaults(parameters: Record<string, string>, body): string[] {
    const known = (this.#description.parameters ?? []).map(resolve);
    const faults = Object.entries(parameters).flatMap(([name, text]) => {
      const schema = resolve(known.find((parameter) => parameter.name === name)?.schema);
      if (!schema) return `there is no parameter "${name}"`;
      return schemaErrors(schema, /integer|boolean/.test(schema.type) ? JSON.parse(text) : text, name);
    });
    for (const { name, required } of known)
      if (required && !(name in parameters)) faults.push(`${name} is missing`);
    const schema = resolve(resolve(this.#description.requestBody)?.content['application/json'].schema);
    const unknown = Object.keys(body ?? {}).filter((key) => !schema?.properties[key]);
    faults.push(...unknown.map((key) => `there is no field "${key}"`));
    return schema ? [...faults, ...schemaErrors(schema, body ?? {}, 'body')] : faults;
  }

  /** The whole reply. Throws if GitHub could not have sent it. */
  reply(status: number, body) {
    const response = resolve(this.#description.responses[status]);
    if (!response && status < 400) throw new Error(`GitHub does not answer ${status}`);
    // The description leaves out most refusals.
    const schema =
      response?.content?.['application/json']?.schema ??
      (status >= 400 ? spec.components.schemas['basic-error'] : undefined);
    if (!schema) return undefined;
    const whole = status < 400 ? complete(schema, body) : body;
    const [fault] = schemaErrors(schema, whole, 'reply');
    if (fault) throw new Error(fault);
    return whole;
  }
}
