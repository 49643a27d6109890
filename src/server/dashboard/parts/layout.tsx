import type { Child } from 'hono/jsx';
import type { StatusLabel } from '../../../trace/status-labels.js';
import { State } from './text.js';

export function Facts({ of }: { of: Record<string, Child> }) {
  const given = Object.entries(of).filter(([, value]) => Boolean(value));
  return (
    <dl class="facts">
      {given.map(([name, value]) => (
        <div data-key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Section({ title, more, children }: { title: string; more?: Child; children: Child }) {
  return (
    <section data-key={title}>
      <header>
        <h2>{title}</h2>
        {more}
      </header>
      {children}
    </section>
  );
}

export function Heading({
  title,
  label,
  children,
}: {
  title: string;
  label?: StatusLabel;
  children?: Child;
}) {
  return (
    <header class="heading">
      <h1>{title}</h1>
      {label && <State label={label} />}
      {children}
    </header>
  );
}

export const Empty = ({ children }: { children: Child }) => <p class="empty">{children}</p>;

export const Several = ({ of }: { of: Child[] }) => (
  <span class="several">
    {of.map((one) => (
      <span>{one}</span>
    ))}
  </span>
);
