// A build's modulemd documents, which are kept apart so that lists of builds stay small.
import { numberKey } from '../../../state/collection.js';
import type { Transaction, View } from '../../../state/transaction.js';
import { ModuleRequestError } from '../errors.js';
import { readModulemds } from '../modulemd/read.js';
import { modulemds } from './records.js';

export async function getDocuments(view: View, id: number) {
  const documents = await view.get(modulemds, numberKey(id));
  if (!documents) throw new ModuleRequestError('missing', `There is no module build ${id}`);
  return documents;
}

export async function getModulemd(view: View, id: number) {
  return readModulemds(`the modulemd of build ${id}`, (await getDocuments(view, id)).expanded)[0].modulemd;
}

export async function updateDocuments(
  transaction: Transaction,
  id: number,
  changes: { expanded: string } | { final: Record<string, string> },
): Promise<void> {
  await transaction.put(modulemds, numberKey(id), { ...(await getDocuments(transaction, id)), ...changes });
}
