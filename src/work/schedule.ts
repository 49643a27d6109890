// Which items start now. Nothing here does I/O.
import type { WorkItem } from './item.js';

type Scheduled = Pick<WorkItem, 'key' | 'needs' | 'pools' | 'priority'>;

/**
 * `ready` are free to start as far as their own times and leases go. `isUnfinished` tells of the keys that others
 * have to wait for.
 */
export function startable<Item extends Scheduled>(
  ready: readonly Item[],
  running: readonly Scheduled[],
  isUnfinished: (key: string) => boolean,
): Item[] {
  const used = new Map<string, number>();
  function occupy({ pools = [] }: Scheduled): void {
    for (const { name } of pools) used.set(name, (used.get(name) ?? 0) + 1);
  }
  running.forEach(occupy);
  const started: Item[] = [];
  for (const item of ready.toSorted((a, b) => (a.priority ?? 0) - (b.priority ?? 0))) {
    const { pools = [], needs = [] } = item;
    if (pools.some(({ name, size }) => (used.get(name) ?? 0) >= size) || needs.some(isUnfinished)) continue;
    occupy(item);
    started.push(item);
  }
  return started;
}
