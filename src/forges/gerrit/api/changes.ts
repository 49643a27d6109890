import { LigaseError, TransientError } from '../../../errors.js';
import type { Subject } from '../../forge.js';
import { reviewKeyFor, reviewKeyOn } from '../review-key.js';
import type { Change, GerritClient } from './client.js';

/** Keeps a search inside the 8 KiB that web servers allow a URL. */
const MAX_TERMS_LENGTH = 5000;
const ATTEMPTS = 4;

const quoted = (value: string) => `"${value.replace(/["\\]/g, '\\$&')}"`;

const onBranch = (branch: string) => `ref:${quoted(`refs/heads/${branch}`)}`;

export const unlisted = (branch: string): TransientError =>
  new TransientError(`Gerrit took a change for ${branch}, but its search does not list it yet`);

export const subjectOfChange = ({ number, current, url }: Change): Subject => ({
  id: String(number),
  revision: current.revision,
  url,
});

function* alternatives(terms: readonly string[]): Generator<string> {
  let joined = '';
  for (const term of terms) {
    if (joined && encodeURIComponent(joined + term).length > MAX_TERMS_LENGTH) {
      yield joined;
      joined = '';
    }
    joined += joined ? ` OR ${term}` : term;
  }
  if (joined) yield joined;
}

/** Finds the changes of one project. */
export class Changes {
  readonly #client: GerritClient;
  readonly #project: string;

  constructor(client: GerritClient, project: string) {
    this.#client = client;
    this.#project = project;
  }

  /** Oldest first. `filter` is in Gerrit's search language. */
  onBranches(branches: readonly string[], filter = ''): Promise<Change[]> {
    return this.#matching(branches.map(onBranch), filter);
  }

  /** By the name of a `recomb-*` branch, the bot's changes that review it, oldest first. */
  async reviewing(names: readonly string[]): Promise<Map<string, Change[]>> {
    const terms = names.map((name) => `${onBranch(name)} OR comment:${reviewKeyFor(name)}`);
    const own = await this.#matching(terms, 'owner:self');
    const keys = own.map((change) => reviewKeyOn(change, change.owner));
    return new Map(
      names.map((name) => {
        const key = reviewKeyFor(name);
        return [name, own.filter(({ branch }, at) => branch === name || keys[at] === key)];
      }),
    );
  }

  /** The open changes with these topics, in every project of the site. */
  async openInTopics(topics: readonly string[]): Promise<Change[]> {
    const found: Change[] = [];
    for (const any of alternatives(topics.map((topic) => `topic:${quoted(topic)}`)))
      found.push(...(await this.#search(`status:open (${any})`)));
    return found;
  }

  /** Oldest first. An id that names no change of this project is left out. */
  withIds(ids: readonly string[]): Promise<Change[]> {
    return this.#matching(ids.filter((id) => /^[1-9]\d{0,8}$/.test(id)).map((id) => `change:${id}`));
  }

  async get(id: string): Promise<Change> {
    const [change] = await this.withIds([id]);
    if (!change) throw new LigaseError(`${this.#project} has no change ${id} that the bot may read`);
    return change;
  }

  async #matching(terms: readonly string[], filter = ''): Promise<Change[]> {
    const found: Change[] = [];
    for (const any of alternatives(terms)) {
      found.push(...(await this.#search(`project:${quoted(this.#project)} ${filter} (${any})`)));
    }
    return found.sort((a, b) => a.number - b.number);
  }

  async #search(query: string): Promise<Change[]> {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const found = await this.#allPages(query);
      if (found) return found;
    }
    throw new TransientError(`The changes of ${this.#project} kept moving while they were listed`);
  }

  /** An update moves a change between pages. They overlap by one, so that a shift shows, and gives undefined. */
  async #allPages(query: string): Promise<Change[] | undefined> {
    const found: Change[] = [];
    for (let overlap = 0; ;) {
      const { changes, more } = await this.#client.page(query, found.length - overlap);
      if (overlap > 0 && changes[0]?.number !== found.at(-1)?.number) return undefined;
      found.push(...changes.slice(overlap));
      if (!more || changes.length === 0) return found;
      overlap = changes.length > 1 ? 1 : 0;
    }
  }
}
