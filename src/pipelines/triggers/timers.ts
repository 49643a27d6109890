import { Cron } from 'croner';
import { timeLimit } from '../../config/values.js';

/** `text` is as it was written. Without `everyMs`, it is a cron expression in UTC. */
export interface Timer {
  text: string;
  everyMs?: number | undefined;
}

export function parseTimer(source: string): Timer | undefined {
  const text = source.trim().replace(/\s+/g, ' ');
  const everyMs = timeLimit().safeParse(text).data;
  if (everyMs !== undefined) return { text, everyMs };
  // Five fields, which GitHub and Jenkins read too.
  if (!/^([\w*/,-]+ ){4}[\w*/,-]+$/.test(text)) return undefined;
  try {
    return new Cron(text, { timezone: 'UTC' }).nextRun() ? { text } : undefined;
  } catch {
    return undefined;
  }
}

/** Calls `fire` at each of a timer's times. Returns how to stop. */
export function startTimer({ text, everyMs }: Timer, fire: () => void): () => void {
  if (everyMs === undefined) {
    const cron = new Cron(text, { timezone: 'UTC' }, fire);
    return () => cron.stop();
  }
  const interval = setInterval(fire, everyMs);
  return () => clearInterval(interval);
}

const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
const DAYS = 'sun mon tue wed thu fri sat'.split(' ');

/** A cron expression without the names of months and days, which Jenkins does not read. */
export const inNumbers = (cron: string): string =>
  cron
    .toLowerCase()
    .replace(/-sun/g, '-7')
    .replace(/[a-z]{3}/g, (name) => String(MONTHS.indexOf(name) + 1 || DAYS.indexOf(name)));

/** The nearest that GitHub's schedules come: never more often than every five minutes. */
export function cronOf({ text, everyMs }: Timer): string {
  if (everyMs === undefined) return text;
  const minutes = Math.max(Math.round(everyMs / 60_000), 5);
  // GitHub drops scheduled runs under load, which peaks on the hour.
  if (minutes <= 30) return `3-59/${minutes} * * * *`;
  const hours = Math.max(Math.round(minutes / 60), 1);
  if (hours < 24) return `3 */${hours} * * *`;
  return `3 0 */${Math.round(hours / 24)} * *`;
}
