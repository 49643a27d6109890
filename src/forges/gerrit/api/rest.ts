import { setTimeout as sleep } from 'node:timers/promises';
import type {
  AccountInfo,
  ChangeInfo,
  DetailedLabelInfo,
  GroupInfo,
} from '@gerritcodereview/typescript-api/rest-api.js';
import { LigaseError, TransientError, messageOf } from '../../../errors.js';
import type { Remote } from '../../../git/remote/remote.js';
import { httpRequest } from '../../../host/http.js';
import { truncate } from '../../../host/text.js';
import type { Change, ChangeAction, GerritClient, PatchSet, ReviewInput } from './client.js';
import { BusyError, nameOf, parseChangeStatus, parseJson, requestError, retryWhenBusy } from './client.js';

const LIMITS = { timeoutMs: 2 * 60_000, maxBytes: 128 * 1024 * 1024 };
const MAX_RETRY_AFTER_S = 30;
const PAGE_SIZE = 100;
const JSON_PREFIX = ")]}'";
const DETAILS = ['ALL_REVISIONS', 'DETAILED_LABELS', 'DETAILED_ACCOUNTS', 'MESSAGES', 'SKIP_DIFFSTAT'];

interface RestSite {
  url: string;
  username?: string | undefined;
  /** Left out, the site is read anonymously. */
  authorization?: string | undefined;
}

function toChange(info: ChangeInfo, site: string): Change[] {
  const patchSets = Object.entries(info.revisions ?? {}).map(([revision, { _number, ref, uploader }]) => ({
    number: Number(_number),
    revision,
    ref,
    uploader: nameOf(uploader),
  }));
  const current = patchSets.find(({ revision }) => revision === info.current_revision);
  if (!current) return [];
  const approvals = Object.entries(info.labels ?? {}).flatMap(([label, votes]) =>
    ((votes as DetailedLabelInfo).all ?? []).map((vote) => ({
      label,
      value: vote.value ?? 0,
      by: nameOf(vote),
    })),
  );
  const messages = (info.messages ?? []).map(({ author, message, date }) => ({
    author: nameOf(author),
    text: message,
    time: Date.parse(`${date.slice(0, 19).replace(' ', 'T')}Z`) / 1000,
  }));
  return [
    {
      number: info._number,
      changeId: info.change_id,
      project: info.project,
      branch: info.branch,
      subject: info.subject,
      topic: info.topic,
      url: `${site}/c/${info.project}/+/${info._number}`,
      status: parseChangeStatus(info.status),
      owner: nameOf(info.owner),
      draft: info.work_in_progress === true || info.is_private === true,
      current,
      patchSets,
      approvals,
      messages,
    },
  ];
}

const pathOf = ({ project, number }: Change) => `changes/${encodeURIComponent(project)}~${number}`;

export class RestClient implements GerritClient {
  readonly #root: string;
  readonly #site: RestSite;
  readonly #signal: AbortSignal;

  constructor(site: RestSite, signal: AbortSignal) {
    this.#site = site;
    this.#signal = signal;
    this.#root = site.authorization ? `${site.url}/a` : site.url;
  }

  remote(project: string): Remote {
    return { url: `${this.#root}/${project}`, authorization: this.#site.authorization };
  }

  async self(): Promise<string> {
    return this.#site.username ?? nameOf(await this.#request<AccountInfo>('name the bot', 'accounts/self'));
  }

  async page(query: string, start: number) {
    const options = DETAILS.map((option) => `&o=${option}`).join('');
    const path = `changes/?q=${encodeURIComponent(query)}&n=${PAGE_SIZE}&S=${start}${options}`;
    const found = await this.#request<ChangeInfo[]>('search for changes', path);
    return {
      changes: found.flatMap((info) => toChange(info, this.#site.url)),
      more: found.at(-1)?._more_changes === true,
    };
  }

  async review(change: Change, { number }: PatchSet, input: ReviewInput): Promise<void> {
    await this.#request(`review ${change.url}`, `${pathOf(change)}/revisions/${number}/review`, input);
  }

  async act(change: Change, action: ChangeAction, message?: string): Promise<void> {
    const revision = action === 'submit' ? `/revisions/${change.current.number}` : '';
    await this.#request(`${action} ${change.url}`, `${pathOf(change)}${revision}/${action}`, { message });
  }

  async addReviewer(change: Change, reviewer: string): Promise<void> {
    await this.#request(`add a reviewer to ${change.url}`, `${pathOf(change)}/reviewers`, { reviewer });
  }

  async fetchGroups(user: string): Promise<string[]> {
    const path = `accounts/${encodeURIComponent(user)}/groups`;
    const groups = await this.#request<GroupInfo[]>(`list the groups of ${user}`, path);
    return groups.map(({ id }) => decodeURIComponent(id));
  }

  /** A GET, or with a body a POST. */
  #request<Reply>(action: string, path: string, body?: object): Promise<Reply> {
    // A write that may have been carried out is not sent again: the next pass sees what became of it.
    const ErrorClass = body ? TransientError : BusyError;
    return retryWhenBusy(this.#signal, async () => {
      const {
        status,
        headers,
        body: text,
      } = await this.#send(path, body).catch((error: unknown) => {
        this.#signal.throwIfAborted();
        throw new ErrorClass(messageOf(error));
      });
      if (status < 300 && text.startsWith(JSON_PREFIX)) {
        const reply = parseJson(text.slice(JSON_PREFIX.length));
        if (reply !== undefined) return reply as Reply;
        throw new ErrorClass(`The answer of ${this.#site.url} was cut short when asked to ${action}`);
      }

      const answer = `${this.#site.url} answered ${status} when asked to ${action}`;
      if (status === 429 || status === 503) {
        const wait = Number(headers.get('retry-after')) || 0;
        if (wait > MAX_RETRY_AFTER_S) throw new TransientError(`${answer}, and wants ${wait} s of rest`);
        await sleep(wait * 1000, undefined, { signal: this.#signal });
        throw new BusyError(answer);
      }
      if (status >= 500) throw new ErrorClass(`${answer}: ${truncate(text.trim(), 200)}`);
      if (status === 401) {
        throw new LigaseError(answer, {
          next: "Check the forge's `username`, and that `password-env` names the account's HTTP password.",
        });
      }
      if (status >= 400 && !headers.get('content-type')?.includes('html')) throw requestError(action, text);
      const moved = headers.has('location') ? `; it points to ${headers.get('location') ?? ''}` : '';
      throw new LigaseError(`${answer}, but not as Gerrit does${moved}`, {
        next: "Check the forge's `url`.",
      });
    });
  }

  #send(path: string, body: object | undefined) {
    const { authorization } = this.#site;
    const request = {
      method: body ? 'POST' : 'GET',
      headers: {
        accept: 'application/json',
        ...(authorization && { authorization }),
        ...(body && { 'content-type': 'application/json; charset=UTF-8' }),
      },
      body: body && JSON.stringify(body),
    };
    return httpRequest(`${this.#root}/${path}`, request, { ...LIMITS, signal: this.#signal });
  }
}
