import { localUser } from '../../host/identity.js';
import { count } from '../../host/text.js';
import { importFiles } from '../../jobs/repos/pool/import.js';
import type { CommandOutput, Invocation } from '../invocation.js';

export async function importPaths(invocation: Invocation<{ tag?: string[] }>): Promise<CommandOutput> {
  const tags = invocation.options.tag ?? [];
  const result = await importFiles(await invocation.context(), invocation.args, { tags, owner: localUser() });
  const { builds, added, extended, tagged, refused } = result;
  const parts = [
    `${added.length} new`,
    ...(extended.length > 0 ? [`${extended.length} with new files`] : []),
    ...(tags.length > 0 ? [`${tagged.length} tagged into ${tags.join(', ')}`] : []),
  ];
  return {
    data: result,
    lines: [`${count(builds.length, 'build')}: ${parts.join(', ')}`],
    problems: refused.map(({ path, fault }) => ({ subject: path, message: `Refused: ${fault}` })),
  };
}
