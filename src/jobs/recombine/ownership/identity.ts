// What a project is known by on its replica. It is a document, so it goes wherever the state goes.
import { createHash, randomBytes } from 'node:crypto';
import { z } from 'zod';
import type { Endpoint } from '../../../config/config.js';
import { remoteAt } from '../../../git/remote/remote.js';
import { redact } from '../../../host/secrets.js';
import { Collection } from '../../../state/collection.js';
import { getLanding, landings } from '../../../state/landings.js';
import type { View } from '../../../state/transaction.js';

const identitySchema = z
  .object({
    id: z.string().describe("What the replica's mark holds for the branches that this project manages."),
    renamedFrom: z.string().optional().describe('Its name before the last `project rename`.'),
    unmarked: z
      .object({ replica: z.string(), branches: z.array(z.string()), reason: z.string() })
      .optional()
      .describe('The branches that it manages although the host refused the mark.'),
  })
  .describe('Tells a project of this state from any other. A rename keeps it.');
export type ProjectIdentity = z.infer<typeof identitySchema>;

export const identities = new Collection('project-identities', ['project'], identitySchema);

export const randomId = (): string => randomBytes(8).toString('hex');

/** Without credentials. */
export const addressOf = (replica: Endpoint): string =>
  replica.url === undefined ? `${replica.location}/${replica.name}` : redact(remoteAt(replica.url).url);

/**
 * A project from before there were marks goes by its first landing, so that a backup from that time
 * still has the id. Undefined for a new project.
 */
export async function readProjectId(view: View, project: string): Promise<string | undefined> {
  const stored = await view.get(identities, [project]);
  if (stored) return stored.id;
  const branches = await view.children(landings, [project]);
  const firsts = await Promise.all(branches.map((branch) => getLanding(view, project, branch, 1)));
  const [first] = firsts.flatMap((landing) => (landing ? `${landing.at} ${landing.commit}` : [])).sort();
  return first && createHash('sha256').update(first).digest('hex').slice(0, 16);
}

/** The name under which this state has the id. */
export async function findProjectById(view: View, id: string): Promise<string | undefined> {
  for (const name of new Set([...(await view.children(identities)), ...(await view.children(landings))]))
    if ((await readProjectId(view, name)) === id) return name;
  return undefined;
}
