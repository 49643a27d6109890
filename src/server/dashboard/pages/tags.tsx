import { count, shellWord } from '../../../host/text.js';
import { repoUrl } from '../../../jobs/repos/layout.js';
import { repoFileOf } from '../../../jobs/repos/output/dist.js';
import { readTagHistory } from '../../../jobs/repos/state/events.js';
import { listRepos } from '../../../jobs/repos/state/repos.js';
import { readQueue } from '../../../jobs/repos/state/requests.js';
import { readTag } from '../../../jobs/repos/state/tags.js';
import { type TagStatus, readTagStatus } from '../../../jobs/repos/status.js';
import { readTagContent } from '../../../jobs/repos/tags/content.js';
import { at } from '../address.js';
import type { Page, PageRequest } from '../page.js';
import { Facts, Heading, Section, Several } from '../parts/layout.js';
import { Badge, Link } from '../parts/links.js';
import { type List, PagedTable, Table, listPage } from '../parts/listing.js';
import { ProblemList } from '../parts/problem-list.js';
import { CommandLine, RepoFile, State, Time } from '../parts/text.js';
import { readProblems } from '../problems.js';
import { readTags } from '../reader.js';
import { tagLabel } from '../status-labels.js';
import { NvrLink, REPO_COLUMNS, TagRepoLink, repoPage } from './repo.js';

const SHOWN = 10;

const Parents = ({ tag }: { tag: TagStatus }) => (
  <Several
    of={tag.parents.map(({ name }) => (
      <Link to={at('tags', name)}>{name}</Link>
    ))}
  />
);

const TAGS: List<TagStatus> = {
  noun: 'tags',
  columns: [
    {
      title: 'Tag',
      wide: true,
      cell: (tag) => (
        <Link to={at('tags', tag.name)}>
          <b>{tag.name}</b>
        </Link>
      ),
    },
    { title: 'State', cell: (tag) => <State label={tagLabel(tag)} /> },
    {
      title: 'Latest',
      minor: true,
      cell: (tag) => tag.repo !== null && <TagRepoLink repo={{ tag: tag.name, id: tag.repo }} />,
    },
    { title: 'Inherits', minor: true, cell: (tag) => tag.parents.length > 0 && <Parents tag={tag} /> },
    { title: 'Arches', minor: true, cell: ({ arches }) => arches.join(', ') },
  ],
  keyOf: ({ name }) => name,
  textOf: ({ name }) => name,
  stateOf: (tag) => tagLabel(tag)[1],
  empty: (
    <>
      There are no tags. <code>ligase tag create NAME</code> makes one.
    </>
  ),
};

async function tagPage(request: PageRequest, name: string): Promise<Page> {
  const { context, view } = request;
  const tag = await readTagStatus(view, await readTag(view, name));
  const repos = await listRepos(view, name);
  const latest = repos.find(({ id }) => id === tag.repo);
  const { builds, blocked } = await request.remember('content', `${name} ${tag.last_event}`, () =>
    readTagContent(view, name),
  );
  const waiting = (await readQueue(view)).filter((one) => one.tag === name).length;
  const body = (
    <>
      <Heading title={name} label={tagLabel(tag)}>
        <Badge of={at('tags', name)} />
      </Heading>
      <Facts
        of={{
          Arches: tag.arches.join(', '),
          Inherits: tag.parents.length > 0 && <Parents tag={tag} />,
          Repos: tag.auto ? 'kept current' : 'on request',
          Requests: waiting > 0 && `${waiting} in the queue`,
          Blocks: blocked
            .map((block) => block.name)
            .sort()
            .join(', '),
        }}
      />
      <ProblemList
        of={(await readProblems(request)).filter(({ subject }) => subject === `tag ${name}`)}
        open
      />
      {latest && (
        <Section title="Use its latest repo">
          <RepoFile text={repoFileOf(latest, repoUrl(context.config, { tag: name, id: 'latest' }))} />
        </Section>
      )}
      <Section
        title="Repos"
        more={repos.length > SHOWN && <span>and {count(repos.length - SHOWN, 'older one')}</span>}
      >
        <Table
          rows={repos.slice(0, SHOWN)}
          keyOf={({ id }) => id}
          columns={REPO_COLUMNS}
          empty="It has no repo."
        />
        {!tag.current && (
          <p class="note">
            For a current one:{' '}
            <CommandLine text={`ligase repo request ${shellWord(name)} --current --wait`} />
          </p>
        )}
      </Section>
      <Section title="Builds">
        <PagedTable
          noun="builds"
          rows={builds.toSorted((a, b) => a.name.localeCompare(b.name))}
          keyOf={(build) => build.name}
          textOf={({ entry }) => entry.nvr}
          columns={[
            { title: 'Build', wide: true, cell: ({ entry }) => <NvrLink nvr={entry.nvr} /> },
            {
              title: 'Inherited from',
              minor: true,
              cell: (build) => build.tag !== name && <Link to={at('tags', build.tag)}>{build.tag}</Link>,
            },
            { title: 'Since event', minor: true, cell: ({ entry }) => entry.since },
          ]}
          empty="It holds no builds."
        />
      </Section>
      <Section title="Latest events">
        <Table
          rows={await readTagHistory(view, name, SHOWN)}
          keyOf={({ id }) => id}
          columns={[
            { title: 'Event', cell: ({ id }) => id },
            {
              title: 'Change',
              wide: true,
              cell: ({ action, summary }) => (
                <>
                  <b>{action}</b> {summary}
                </>
              ),
            },
            { title: 'When', minor: true, cell: (event) => <Time at={event.at} /> },
          ]}
          empty=""
        />
      </Section>
    </>
  );
  return { title: `Tag ${name}`, body };
}

export async function tagsPage(request: PageRequest): Promise<Page> {
  const [name, ...id] = request.names;
  if (name !== undefined)
    return id.length === 0 ? tagPage(request, name) : repoPage(request, name, id.join('/'));
  // Each module build makes two tags, which would bury those that people made.
  const rank = (tag: TagStatus) => (tag.fault !== null ? 0 : tag.name.startsWith('module-') ? 2 : 1);
  const tags = (await readTags(request)).toSorted((a, b) => rank(a) - rank(b) || b.last_event - a.last_event);
  return listPage('Tags', TAGS, tags);
}
