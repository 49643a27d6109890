import { LigaseError } from '../../errors.js';

/** Why a request is turned down. The API has a status code for each. */
export type ModuleErrorKind = 'invalid' | 'forbidden' | 'missing' | 'duplicate' | 'unprocessable';

export class ModuleRequestError extends LigaseError {
  constructor(
    readonly kind: ModuleErrorKind,
    message: string,
    next?: string,
  ) {
    super(message, { next });
  }
}
