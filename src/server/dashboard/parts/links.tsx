import type { Child } from 'hono/jsx';
import { redact } from '../../../host/secrets.js';
import { type Address, isWebUrl } from '../address.js';
import { usePageContext } from './page-context.js';

/** With `deep`, the page lies too far back in history for an export, which keeps the text alone. */
export function Link({ to, deep, children }: { to: Address | undefined; deep?: boolean; children: Child }) {
  const { site } = usePageContext();
  return to && (site.live || !deep) ? <a href={site.href(to)}>{children}</a> : <>{children}</>;
}

/** A URL from outside is a link only if it leads to the web. */
export function Outside({ url, children }: { url: string | undefined; children: Child }) {
  return url !== undefined && isWebUrl(url) ? (
    <a href={redact(url)} rel="noreferrer">
      {children}
    </a>
  ) : (
    <>{children}</>
  );
}

/** A file under the base directory. Where it cannot be had, `otherwise` stands in. */
export function File(props: { path: string; deep?: boolean; otherwise?: Child; children: Child }) {
  const { site } = usePageContext();
  const href = site.live || !props.deep ? site.file(props.path) : undefined;
  return href === undefined ? <>{props.otherwise}</> : <a href={href}>{props.children}</a>;
}

export function Badge({ of }: { of: Address }) {
  const href = usePageContext().site.href({ path: ['badges', ...of.path] });
  return (
    <a class="badge" href={href}>
      <img src={href} alt="Status badge" height={20} />
    </a>
  );
}
