import { createContext, useContext } from 'hono/jsx';
import type { Config } from '../../../config/config.js';
import type { Address, DashboardSite } from '../address.js';

interface PageContextValue {
  site: DashboardSite;
  address: Address;
  config: Config;
}

export const PageContext = createContext<PageContextValue | undefined>(undefined);

export function usePageContext(): PageContextValue {
  const pageContext = useContext(PageContext);
  if (!pageContext) throw new Error('A part of a page was drawn outside its frame');
  return pageContext;
}
