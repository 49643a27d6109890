import { createContext, useContext } from 'hono/jsx';
import type { Config } from '../../../config/config.js';
import type { Address, Site } from '../address.js';

interface Surroundings {
  site: Site;
  address: Address;
  config: Config;
}

export const Around = createContext<Surroundings | undefined>(undefined);

export function useAround(): Surroundings {
  const around = useContext(Around);
  if (!around) throw new Error('A part of a page was drawn outside its frame');
  return around;
}
