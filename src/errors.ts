export const ExitStatus = { done: 0, failed: 1, transient: 2, usage: 64 } as const;
export type ExitStatus = (typeof ExitStatus)[keyof typeof ExitStatus];

/** An error that Ligase can explain. Any other error is a bug and is shown with its stack. */
export class LigaseError extends Error {
  readonly exitStatus: ExitStatus = ExitStatus.failed;
  /** What a person should do about it. */
  readonly next: string | undefined;

  constructor(message: string, options: ErrorOptions & { next?: string | undefined } = {}) {
    super(message, options);
    this.name = new.target.name;
    this.next = options.next;
  }
}

/** Bad arguments or configuration. */
export class UsageError extends LigaseError {
  override readonly exitStatus = ExitStatus.usage;
}

/** A temporary error: the same call may work later. */
export class TransientError extends LigaseError {
  override readonly exitStatus = ExitStatus.transient;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

export const FREE_SPACE = 'Free some space; `ligase purge` and `ligase repo gc` help.';

/** The error itself, or what a refusal of the system means. `undefined` for a bug. */
export function explained(error: unknown): LigaseError | undefined {
  if (error instanceof LigaseError) return error;
  const [code = '', message] = [codeOf(error), messageOf(error)];
  if (/^E(NOSPC|DQUOT)$/.test(code)) return new TransientError(message, { next: FREE_SPACE });
  if (/^E(MFILE|NFILE|NOMEM|AGAIN)$/.test(code)) return new TransientError(message);
  if (/^E(ACCES|PERM|ROFS)$/.test(code))
    return new LigaseError(message, { next: 'Check that the user who runs Ligase has access there.' });
  return undefined;
}

export function exitStatusOf(error: unknown): ExitStatus {
  return explained(error)?.exitStatus ?? ExitStatus.failed;
}
