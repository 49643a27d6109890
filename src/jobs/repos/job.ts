import { count, table } from '../../host/text.js';
import type { Job } from '../../work/job.js';
import { describeRequest } from './describe.js';
import { readQueue } from './state/requests.js';
import { allTags } from './state/tags.js';
import { readTagStatus, repoColumn } from './status.js';
import { requestAgain } from './worker.js';

const MAX_ROWS = 10;

export const reposJob: Job = {
  open: async () => (await import('./work.js')).allRepoWork(),

  async status({ store }) {
    const view = await store.view();
    const all = await Promise.all((await allTags(view)).map((tag) => readTagStatus(view, tag)));
    const queue = await Promise.all((await readQueue(view)).map((request) => describeRequest(view, request)));
    const recent = all.toSorted((a, b) => b.last_event - a.last_event).slice(0, MAX_ROWS);
    const rows = recent.map((tag) => [tag.name, repoColumn(tag), tag.auto ? 'auto' : '']);
    const lines = [
      ...(rows.length > 0 ? table([['Tag', 'Repo'], ...rows]) : []),
      ...(all.length > MAX_ROWS ? [`and ${all.length - MAX_ROWS} more; see \`ligase tag list\``] : []),
      ...(queue.length > 0
        ? [`${count(queue.length, 'repo request')} in the queue; see \`ligase repo queue\``]
        : []),
    ];
    const problems = all.flatMap(({ name, fault }) =>
      fault === null || queue.some((request) => request.tag_name === name)
        ? []
        : {
            subject: `tag ${name}`,
            message: `Its repo could not be made: ${fault}`,
            next: requestAgain(name),
          },
    );
    const tags = all.map(({ name, auto, repo, current }) => ({ name, auto, repo, current }));
    return { data: { tags, repoRequests: queue }, lines, problems };
  },

  diagnose: async (context) => (await import('./audit/diagnose.js')).diagnoseRepos(context),
};
