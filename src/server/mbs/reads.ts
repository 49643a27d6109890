import type { Context } from '../../context.js';
import { ModuleRequestError } from '../../jobs/modules/errors.js';
import {
  KOJI_BUILD_STATES,
  componentJson,
  detailJson,
  shortJson,
  summaryJson,
} from '../../jobs/modules/reporting/json.js';
import { getModuleBuild } from '../../jobs/modules/state/builds.js';
import { getDocuments } from '../../jobs/modules/state/documents.js';
import { allBuilds, buildJson, verboseJson } from '../../jobs/modules/state/lookup.js';
import { MODULE_STATES, type ModuleBuild } from '../../jobs/modules/state/records.js';
import type { View } from '../../state/transaction.js';
import type { Background } from '../background-calls.js';
import { type Row, fieldTests, isTrue, ordered, paged, stateTests, timeTests } from './listing.js';

/** One request to one version of the API. */
export interface MbsCall {
  context: Context;
  background: Background;
  url: URL;
  apiVersion: number;
}

const NSVC = ['name', 'stream', 'version', 'context'];

const linkTo = ({ url, apiVersion }: MbsCall, path: string) =>
  `${url.origin}/module-build-service/${apiVersion}/${path}`;

export async function verbose(call: MbsCall, view: View, build: ModuleBuild) {
  return {
    ...(await verboseJson(call.context.config, view, build)),
    state_url: linkTo(call, `module-builds/${build.id}`),
  };
}

function show(call: MbsCall, view: View, build: ModuleBuild): Promise<object> {
  const query = call.url.searchParams;
  if (isTrue(query.get('verbose'))) return verbose(call, view, build);
  return isTrue(query.get('short'))
    ? Promise.resolve(shortJson(build))
    : buildJson(call.context.config, view, build);
}

export async function showBuild(call: MbsCall, id: number) {
  const view = await call.context.store.view();
  return show(call, view, await getModuleBuild(view, id));
}

const rows = new WeakMap<ModuleBuild, Row>();

/** The fields that a list can be filtered and ordered by. */
function rowOf({ context }: MbsCall, build: ModuleBuild): Row {
  let row = rows.get(build);
  if (!row) {
    const detail = detailJson(build);
    const platform: Row = detail.base_module_buildrequires[0] ?? {};
    const base = [...NSVC, 'stream_version'].map(
      (key) => [`base_module_br_${key}`, platform[key] ?? null] as const,
    );
    row = {
      ...summaryJson(context.config, build),
      ...detail,
      ...Object.fromEntries(base),
      base_module_br: NSVC.map((key) => platform[key]).join(':'),
    };
    rows.set(build, row);
  }
  return row;
}

function refuseIdParameter(call: MbsCall, resource: string): void {
  const id = call.url.searchParams.get('id');
  if (!id) return;
  throw new ModuleRequestError(
    'invalid',
    `The "id" query option is invalid. Did you mean to go to "${linkTo(call, `${resource}/${id}`)}"?`,
  );
}

export async function listBuilds(call: MbsCall) {
  const { context, url, apiVersion } = call;
  const query = url.searchParams;
  refuseIdParameter(call, 'module-builds');
  // Passing over a filter that MBS has would give a wrong list.
  const unsupported = [...query.keys()].find((key) =>
    /^(rpm|virtual_stream)$|stream_version_[lg]te$/.test(key),
  );
  if (unsupported) throw new ModuleRequestError('invalid', `The filter "${unsupported}" is not supported`);
  const parts = (query.get('nsvc') || undefined)
    ?.split(':', 4)
    .map((part, at): [string, string] => [NSVC[at] ?? '', part]);
  const tests = [
    ...fieldTests([...query, ...(parts ?? [])]),
    ...stateTests(query, [...MODULE_STATES, 'garbage']),
    ...timeTests(query),
  ];
  const view = await context.store.view();
  const all = (await allBuilds(context.store, view)).map((build) => ({ build, row: rowOf(call, build) }));
  const { items, meta } = paged(
    ordered(all, query, apiVersion).filter(({ row }) => tests.every((test) => test(row))),
    url,
  );
  return { items: await Promise.all(items.map(({ build }) => show(call, view, build))), meta };
}

function withLink<T extends { id: number }>(call: MbsCall, component: T) {
  return { ...component, state_url: linkTo(call, `component-builds/${component.id}`) };
}

export async function listComponents(call: MbsCall) {
  const { context, url, apiVersion } = call;
  const query = url.searchParams;
  refuseIdParameter(call, 'component-builds');
  const tests = [...fieldTests(query), ...stateTests(query, KOJI_BUILD_STATES)];
  const all = (await allBuilds(context.store, await context.store.view()))
    .flatMap((build) =>
      build.components.map((component) => ({
        row: { ...componentJson(build, component), module_id: build.id },
      })),
    )
    .sort((a, b) => a.row.id - b.row.id);
  const { items, meta } = paged(
    ordered(all, query, apiVersion).filter(({ row }) => tests.every((test) => test(row))),
    url,
  );
  return { items: items.map(({ row }) => withLink(call, row)), meta };
}

export async function showComponent(call: MbsCall, id: number) {
  const { store } = call.context;
  for (const build of await allBuilds(store, await store.view())) {
    const component = build.components.find((candidate) => candidate.id === id);
    if (component) return withLink(call, componentJson(build, component));
  }
  throw new ModuleRequestError('missing', `There is no component build ${id}`);
}

/** By architecture; empty until the build is done. */
export async function showFinalModulemd({ context }: MbsCall, id: number) {
  return (await getDocuments(await context.store.view(), id)).final;
}
