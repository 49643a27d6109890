import type { PublishConfig } from '../../../config/sections/publish.js';
import type { Context } from '../../../context.js';
import { LigaseError, TransientError, codeOf, messageOf } from '../../../errors.js';
import type { Paragraph } from '../../../forges/forge.js';
import { shortId } from '../../../git/repository.js';
import { readSecret } from '../../../host/secrets.js';
import { indent } from '../../../host/text.js';
import { reportOfBuild } from '../explain.js';
import type { PackageDefinition } from '../lists/definition.js';
import type { PackageBuild } from '../state/builds.js';

type MailConfig = NonNullable<PublishConfig['mail']>;

const TIMEOUT_MS = 30_000;
const ADDRESS = /^[^\s,;<>"@]+@[^\s,;<>"@]+$/;

async function openMailer({ server, tls, username, passwordEnv }: MailConfig) {
  const { createTransport } = await import('nodemailer');
  const [, host = '', port] = /^\[?(.*?)\]?(?::(\d+))?$/.exec(server) ?? [];
  const pass = passwordEnv && readSecret(passwordEnv, 'publish.mail.password-env');
  const secure = tls === 'implicit' || (tls === 'auto' && port === '465');
  const strict = secure || tls === 'starttls' || (tls === 'auto' && pass !== undefined);
  return createTransport({
    host,
    port: Number(port ?? (secure ? 465 : 25)),
    secure,
    requireTLS: strict,
    ignoreTLS: tls === 'none',
    // Where plain text would do, so does a relay's self-signed certificate.
    tls: { rejectUnauthorized: strict },
    ...(pass && { auth: { user: username, pass } }),
    connectionTimeout: TIMEOUT_MS,
    greetingTimeout: TIMEOUT_MS,
    socketTimeout: TIMEOUT_MS,
  });
}

const isPermanent = (error: unknown) =>
  error instanceof Error && 'responseCode' in error && Number(error.responseCode) >= 500;

function mailError({ server }: MailConfig, cause: unknown): LigaseError {
  const message = `Cannot send mail through ${server}: ${messageOf(cause)}`;
  return new (isPermanent(cause) ? LigaseError : TransientError)(message, {
    cause,
    next: 'Check publish.mail.',
  });
}

export function plainText(paragraphs: readonly Paragraph[]): string {
  const texts = paragraphs.map((paragraph) => {
    if ('items' in paragraph) return paragraph.items.join('\n');
    if ('code' in paragraph) return indent(paragraph.code, '    ');
    return 'link' in paragraph ? `${paragraph.text}: ${paragraph.link}` : paragraph.text;
  });
  return `${texts.join('\n\n')}\n`;
}

export async function checkMail(mail: MailConfig): Promise<string> {
  const transport = await openMailer(mail);
  await transport.verify().catch((error: unknown) => Promise.reject(mailError(mail, error)));
  return `${mail.server} answers`;
}

/** Tells the maintainers that a package has started to fail, or has recovered. */
export async function mailMaintainers(
  { config, log }: Context,
  definition: PackageDefinition,
  build: PackageBuild,
) {
  const { mail, title, reponame } = config.publish;
  const to = [...new Set([...definition.maintainers, ...(mail?.to ?? [])])].filter((name) =>
    ADDRESS.test(name),
  );
  if (!mail || to.length === 0) return;
  const { outcome, summary, details } = await reportOfBuild(config, build);
  const news = outcome === 'passed' ? 'builds again' : 'fails to build';
  const promise =
    outcome === 'passed' ? [] : [{ text: 'You will get no more mail about it until it builds again.' }];
  const transport = await openMailer(mail);
  try {
    const { rejected } = await transport.sendMail({
      from: mail.from,
      to,
      subject: `[${title ?? reponame}] ${build.package} ${news} at ${shortId(build.source.commit)}`,
      text: plainText([{ text: summary }, ...details, ...promise]),
      // A crash just after sending repeats the mail, and mail readers drop a second one with the same id.
      messageId: `<${build.run}@ligase.invalid>`,
      headers: { 'Auto-Submitted': 'auto-generated' },
    });
    if (rejected.length > 0) log.warn(`${mail.server} refused the addresses ${rejected.join(', ')}`);
  } catch (error) {
    const everyAddress =
      codeOf(error) === 'EENVELOPE' && isPermanent(error) && 'rejected' in (error as Error);
    if (!everyAddress) throw mailError(mail, error);
    log.warn(`Nobody was told of ${build.package}: ${messageOf(error)}`);
  }
}
