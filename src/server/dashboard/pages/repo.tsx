import { repoUrl } from '../../../jobs/repos/layout.js';
import { optionNames } from '../../../jobs/repos/options.js';
import { repoFileOf } from '../../../jobs/repos/output/dist.js';
import { type Repo, findRepo, listRepos, readRepo } from '../../../jobs/repos/state/repos.js';
import { type Difference, diffRepos } from '../../../jobs/repos/tags/diff.js';
import type { StatusLabel } from '../../../trace/status-labels.js';
import { at } from '../address.js';
import { type Page, type PageRequest, found, numberIn } from '../page.js';
import { Empty, Facts, Heading, Section, Several } from '../parts/layout.js';
import { Link } from '../parts/links.js';
import { type Column, PagedTable } from '../parts/listing.js';
import { RepoFile, State, Time } from '../parts/text.js';
import { REPO_LABELS } from '../status-labels.js';

const CHANGES: Record<Difference['change'], StatusLabel> = {
  added: ['good', 'added'],
  changed: ['wait', 'changed'],
  removed: ['bad', 'removed'],
};

export const NvrLink = ({ nvr }: { nvr: string | null }) =>
  nvr === null ? (
    <></>
  ) : (
    <Link to={{ path: ['trace'], query: { q: nvr } }} deep>
      <code>{nvr}</code>
    </Link>
  );

export const TagRepoLink = ({ repo }: { repo: Pick<Repo, 'tag' | 'id'> }) => (
  <Link to={at('tags', repo.tag, repo.id)}>repo {repo.id}</Link>
);

const kindOf = ({ dist, options }: Repo) => [...(dist ? ['dist'] : []), ...optionNames(options)].join(', ');

export const REPO_COLUMNS: Column<Repo>[] = [
  { title: 'Repo', cell: (repo) => <TagRepoLink repo={repo} /> },
  { title: 'State', cell: ({ state }) => <State label={REPO_LABELS[state]} /> },
  { title: 'Event', minor: true, cell: ({ createEvent }) => createEvent },
  {
    title: 'Arches',
    minor: true,
    wide: true,
    cell: (repo) => repo.fault ?? [repo.arches.join(', '), kindOf(repo)].filter(Boolean).join('; '),
  },
  { title: 'Made', cell: ({ createdAt }) => <Time at={createdAt} /> },
];

export async function repoPage(
  { context, view, query, live }: PageRequest,
  tag: string,
  id: string,
): Promise<Page> {
  const stored = await findRepo(view, numberIn(id));
  const repo = found(stored?.tag === tag ? stored : undefined, `repo ${id} of ${tag}`);
  const siblings = await listRepos(view, tag);
  const before = siblings
    .slice(siblings.findIndex((one) => one.id === repo.id) + 1)
    .find(
      (one) =>
        one.id !== repo.id &&
        one.createEvent <= repo.createEvent &&
        !one.fault &&
        kindOf(one) === kindOf(repo),
    );
  const older = query['from'] ? await readRepo(view, numberIn(query['from'])) : before;
  const differences = older ? await diffRepos(view, older, repo) : [];
  const title = `Repo ${repo.id} of ${tag}`;
  const body = (
    <>
      <Heading title={title} label={REPO_LABELS[repo.state]} />
      <Facts
        of={{
          Tag: <Link to={at('tags', tag)}>{tag}</Link>,
          Event: repo.createEvent,
          Arches: repo.arches.join(', '),
          Options: kindOf(repo),
          Made: <Time at={repo.createdAt} />,
          Fault: repo.fault,
        }}
      />
      {repo.state === 'READY' && (
        <Section title="Use this very repo">
          <RepoFile text={repoFileOf(repo, repo.dist?.baseurl ?? repoUrl(context.config, repo))} />
        </Section>
      )}
      <Section
        title="Differences"
        more={
          live && (
            <form class="compare">
              <label>
                From repo <input name="from" inputmode="numeric" size={6} maxlength={9} value={older?.id} />
              </label>{' '}
              <button>Compare</button>
            </form>
          )
        }
      >
        {older ? (
          <PagedTable
            noun="differences"
            rows={differences}
            keyOf={({ name }) => name}
            textOf={({ name }) => name}
            stateOf={({ change }) => change}
            columns={[
              { title: 'Package', cell: ({ name }) => <b>{name}</b> },
              { title: 'Change', cell: ({ change }) => <State label={CHANGES[change]} /> },
              {
                title: `Repo ${older.id} of ${older.tag}`,
                minor: true,
                cell: ({ from }) => <NvrLink nvr={from} />,
              },
              {
                title: `Repo ${repo.id}`,
                wide: true,
                cell: ({ from, to, rpms }) =>
                  from === to ? (
                    <Several
                      of={[
                        ...rpms.added.map((file) => `+ ${file}`),
                        ...rpms.removed.map((file) => `− ${file}`),
                      ]}
                    />
                  ) : (
                    <NvrLink nvr={to} />
                  ),
              },
            ]}
            empty={`It holds the same as repo ${older.id}.`}
          />
        ) : (
          <Empty>The tag has no earlier repo.</Empty>
        )}
      </Section>
    </>
  );
  return { title, body };
}
