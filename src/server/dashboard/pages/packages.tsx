import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ifExists } from '../../../host/fs/files.js';
import { problemOfBuild } from '../../../jobs/packages/explain.js';
import { LOG_FILE, repoFileName } from '../../../jobs/packages/publish/layout.js';
import { type PackageBuild, getPackageBuild, nvrOfBuild } from '../../../jobs/packages/state/builds.js';
import { CONSISTENT, links } from '../../../jobs/packages/state/links.js';
import {
  type PackageStatus,
  lastBuildOf,
  packageStatuses,
} from '../../../jobs/packages/state/package-status.js';
import { buildsBack } from '../../../trace/history.js';
import { BUILD_LABELS } from '../../../trace/status-labels.js';
import { at } from '../address.js';
import { type Page, type PageRequest, found, numberIn } from '../page.js';
import { Facts, Heading, Section, Several } from '../parts/layout.js';
import { Badge, File, Link } from '../parts/links.js';
import { type Column, type List, Table, listPage } from '../parts/listing.js';
import { ProblemList } from '../parts/problem-list.js';
import { Dot, Hash, RepoFile, State, Time } from '../parts/text.js';
import { type Reading, readPackages } from '../reader.js';
import { oldestTarget, packageLabel, readConsistent } from '../status-labels.js';

const HISTORY = 25;

const upstreamOf = ({ landing, source }: PackageBuild): string => landing?.base ?? source.commit;

const Change = ({ build, deep }: { build: PackageBuild | undefined; deep?: boolean }) =>
  build ? (
    <Link to={at('builds', build.id)} deep={deep ?? false}>
      {build.source.subject || '(no subject)'}
    </Link>
  ) : (
    <></>
  );

const Upstream = ({ build }: { build: PackageBuild | undefined }) =>
  build ? <Hash id={upstreamOf(build)} /> : <></>;

const Started = ({ build }: { build: PackageBuild | undefined }) => <Time at={build && build.time * 1000} />;

const versionOf = (build: PackageBuild | undefined) =>
  build?.rpms[0] && `${build.rpms[0].version}-${build.rpms[0].release}`;

const COLUMNS: Column<PackageStatus>[] = [
  {
    title: 'Package',
    cell: ({ name }) => (
      <Link to={at('packages', name)}>
        <b>{name}</b>
      </Link>
    ),
  },
  { title: 'State', cell: (packageStatus) => <State label={packageLabel(packageStatus)} /> },
  {
    title: 'Last change',
    minor: true,
    wide: true,
    clip: true,
    cell: (packageStatus) => <Change build={lastBuildOf(packageStatus)} />,
  },
  {
    title: 'Upstream',
    minor: true,
    cell: (packageStatus) => <Upstream build={lastBuildOf(packageStatus)} />,
  },
  { title: 'Published', minor: true, cell: ({ success }) => <code>{versionOf(success)}</code> },
  {
    title: 'Last build',
    minor: true,
    cell: (packageStatus) => <Started build={lastBuildOf(packageStatus)} />,
  },
];

export const PACKAGES: List<PackageStatus> = {
  noun: 'packages',
  columns: COLUMNS,
  keyOf: ({ name }) => name,
  textOf: ({ name, component, success }) =>
    [name, component, ...(success?.rpms.map((rpm) => rpm.name) ?? [])].join(' '),
  stateOf: (packageStatus) => packageLabel(packageStatus)[1],
  empty: 'No project has a package.',
};

/** With what a trace can start from. */
export function tracedTextOf(packageStatus: PackageStatus): string {
  const last = lastBuildOf(packageStatus);
  return [packageStatus.name, last && upstreamOf(last), ...(last?.rpms.map(({ file }) => file) ?? [])].join(
    ' ',
  );
}

async function packagePage(request: PageRequest, name: string): Promise<Page> {
  const { context, view, query, live } = request;
  const listed = (await readPackages(request)).find((one) => one.name === name);
  const packageStatus = found(listed ?? (await view.get(packageStatuses, [name])), `package ${name}`);
  const { success, failure, failingSince, component, attempts, rebuild, retired } = packageStatus;
  const from = await getPackageBuild(view, numberIn(query['from']));
  const history = await buildsBack(
    view,
    from?.package === name ? from : lastBuildOf(packageStatus),
    (_, amount) => amount >= HISTORY,
  );
  const older = history.at(-1)?.previous;
  const last = lastBuildOf(packageStatus);
  const isOld = ({ id }: PackageBuild) => id !== success?.id && id !== failure?.id;
  const here = at('packages', name);
  const body = (
    <>
      <Heading title={name} label={packageLabel(packageStatus)}>
        {listed && <Badge of={here} />}
      </Heading>
      <Facts
        of={{
          Published: success ? (
            <Link to={at('builds', success.id)}>{nvrOfBuild(success)}</Link>
          ) : (
            'nothing yet'
          ),
          'Failing since': failingSince && <Time at={failingSince.time * 1000} />,
          Component: component,
          Branch: last?.source.branch,
          Builds: String(attempts),
          Note: retired === undefined ? rebuild && 'to be rebuilt' : 'it has left the package list',
        }}
      />
      <ProblemList of={failure ? [await problemOfBuild(context.config, failure)] : []} open />
      <Section
        title="History"
        more={live && older && <Link to={{ ...here, query: { from: String(older) } }}>Older</Link>}
      >
        <Table
          rows={history}
          keyOf={({ id }) => id}
          columns={[
            { title: 'Build', minor: true, cell: ({ id }) => id },
            { title: 'State', cell: ({ status }) => <State label={BUILD_LABELS[status]} /> },
            {
              title: 'Change',
              wide: true,
              cell: (build) => (
                <>
                  <Change build={build} deep={isOld(build)} />
                  {build.status !== 'SUCCESS' && <p class="note">{build.notes}</p>}
                </>
              ),
            },
            { title: 'Upstream', minor: true, cell: (build) => <Upstream build={build} /> },
            { title: 'Distgit', minor: true, cell: ({ distgit }) => <Hash id={distgit.commit} /> },
            { title: 'Version', minor: true, cell: (build) => <code>{versionOf(build)}</code> },
            { title: 'Started', minor: true, cell: (build) => <Started build={build} /> },
            {
              title: 'Files',
              cell: (build) =>
                build.purged ? (
                  'purged'
                ) : (
                  <Several
                    of={[
                      <File path={`repos/${build.dir}/${LOG_FILE}`} deep={isOld(build)}>
                        log
                      </File>,
                      <File path={`repos/${build.dir}/`}>folder</File>,
                    ]}
                  />
                ),
            },
          ]}
          empty="It has not been built yet."
        />
      </Section>
    </>
  );
  return { title: name, body };
}

async function publishedLinks({ context: { config }, view }: Reading) {
  const consistent = await readConsistent(view);
  const cards = (await view.children(links)).map(async (name) => {
    const text = await ifExists(readFile(join(config.reposDir, name, repoFileName(config)), 'utf8'));
    const isConsistent = name === CONSISTENT;
    return (
      <details class="link" data-key={name}>
        <summary>
          <Dot tone={isConsistent ? consistent.tone : 'good'} /> <b>{name}</b>{' '}
          <Started build={await oldestTarget(view, name)} />
          {isConsistent && `, ${consistent.note}`}
          <small>.repo file</small>
        </summary>
        {text === undefined ? (
          <p class="note">Its files are not on this machine.</p>
        ) : (
          <RepoFile what={`the .repo file of ${name}`} text={text} />
        )}
        <p class="note">
          <File path={`repos/${name}/${repoFileName(config)}`}>
            {name}/{repoFileName(config)}
          </File>
        </p>
      </details>
    );
  });
  return (
    <div class="links" data-key="links">
      {await Promise.all(cards)}
    </div>
  );
}

export async function packagesPage(request: PageRequest): Promise<Page> {
  if (request.names.length > 0) return packagePage(request, request.names.join('/'));
  return listPage('Packages', PACKAGES, await readPackages(request), {
    badge: <Badge of={at('consistent')} />,
    lead: await publishedLinks(request),
  });
}

/** The packages that have had a build, the last built first. */
export function latestBuilt(packages: readonly PackageStatus[]): PackageStatus[] {
  const idOf = (packageStatus: PackageStatus) => lastBuildOf(packageStatus)?.id ?? 0;
  return packages.filter(idOf).sort((a, b) => idOf(b) - idOf(a));
}
