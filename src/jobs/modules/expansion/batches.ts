interface Ordered {
  key: string;
  buildorder: number;
  buildafter: readonly string[];
}

function byBuildorder<T extends Ordered>(components: readonly T[]): T[][] {
  const orders = [...new Set(components.map(({ buildorder }) => buildorder))].sort((a, b) => a - b);
  return orders.map((order) => components.filter(({ buildorder }) => buildorder === order));
}

function byBuildafter<T extends Ordered>(components: readonly T[]): T[][] {
  const waiting = new Map(components.map((component) => [component, component.buildafter.length]));
  const followers = new Map(components.map(({ key }) => [key, [] as T[]]));
  for (const component of components) {
    for (const key of component.buildafter) {
      const known = followers.get(key);
      if (known) known.push(component);
      else release(component);
    }
  }
  /** Whether that was the last thing that it waited for. */
  function release(component: T): boolean {
    const left = (waiting.get(component) ?? 0) - 1;
    waiting.set(component, left);
    return left === 0;
  }

  const layers: T[][] = [];
  let layer = components.filter((component) => waiting.get(component) === 0);
  while (layer.length > 0) {
    layers.push(layer);
    layer = layer.flatMap(({ key }) => followers.get(key) ?? []).filter(release);
  }
  return layers;
}

/** Groups components into batches, each as early as it can be. Those in or behind a cycle are left out. */
export function layersOf<T extends Ordered>(components: readonly T[]): T[][] {
  const hasBuildafter = components.some(({ buildafter }) => buildafter.length > 0);
  const layers = hasBuildafter ? byBuildafter(components) : byBuildorder(components);
  return layers.map((layer) => layer.toSorted((a, b) => (a.key < b.key ? -1 : 1)));
}
