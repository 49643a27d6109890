import type { Job } from '../../work/job.js';

export const commentsJob: Job = {
  async open(config, selection) {
    const { commentWork, describeReply } = await import('./poll.js');
    const work = commentWork(config, selection, (answer, { log }) => log.info(describeReply(answer)));
    return selection.noFetch ? { ...work, scopes: [] } : work;
  },
  status: () => Promise.resolve({ data: {}, lines: [], problems: [] }),
  diagnose: () => Promise.resolve([]),
};
