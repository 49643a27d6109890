import { UsageError } from '../../../errors.js';
import { type XmlElement, childNamed, childText, childrenNamed, readXmlFile } from '../../../host/xml.js';
import { type Group, checkGroup, mergeGroups } from './groups.js';

function groupOf(element: XmlElement): Group {
  const id = childText(element, 'id') ?? '';
  return checkGroup({
    id,
    name: childText(element, 'name') ?? id,
    description: childText(element, 'description') ?? '',
    default: childText(element, 'default')?.toLowerCase() === 'true',
    visible: childText(element, 'uservisible')?.toLowerCase() !== 'false',
    packages: childrenNamed(childNamed(element, 'packagelist'), 'packagereq').map(({ text, attributes }) => ({
      name: text.trim(),
      type: attributes['type'] ?? 'mandatory',
      requires: attributes['requires'],
    })),
  });
}

/** The groups of a comps file, and the kinds of element that a tag does not keep. */
export async function readComps(path: string): Promise<{ groups: Group[]; ignored: string[] }> {
  const root = await readXmlFile(path);
  if (root.name !== 'comps') throw new UsageError(`${path} is not a comps file: its root is <${root.name}>`);
  return {
    groups: mergeGroups(childrenNamed(root, 'group').map(groupOf)),
    ignored: [...new Set(root.children.map(({ name }) => name))].filter((name) => name !== 'group'),
  };
}
