import { z } from 'zod';
import type { Context } from '../../context.js';
import { LigaseError, messageOf } from '../../errors.js';
import { showable } from '../../host/secrets.js';
import type { View } from '../../state/transaction.js';
import { signIn } from '../auth.js';
import type { Background } from '../background-calls.js';
import { buildMethods } from './build-methods.js';
import { type Method, kojiFlag, method } from './method.js';
import { repoMethods } from './repo-methods.js';
import { Sessions } from './sessions.js';
import { tagMethods } from './tag-methods.js';
import { Encoded, Fault, FaultCode, type XmlRpcCall, decodeCall, encodeResponse } from './xmlrpc.js';

/** The first release of Koji with repo requests, which its client checks for. */
const KOJI_VERSION = '1.35.0';
const MAX_CALLS = 1000;
const MAX_ANSWER_LENGTH = 32 * 1024 * 1024;

const callsSchema = z
  .array(
    z.object({ methodName: z.string().refine((name) => name !== 'login'), params: z.array(z.unknown()) }),
  )
  .max(MAX_CALLS);

/** Koji's hub, as far as tags and repos go. */
export class Hub {
  readonly #sessions = new Sessions();
  readonly #methods = new Map<string, Method>(
    Object.entries({
      getAPIVersion: () => 1,
      getKojiVersion: () => KOJI_VERSION,
      login: method(
        {
          user: z.string(),
          password: z.string(),
          opts: z.unknown().optional(),
          renew: kojiFlag,
          exclusive: kojiFlag,
        },
        ({ user: name, password }) => {
          const user = signIn(this.#context.config, name, password);
          if (!user) throw new Fault(FaultCode.auth, 'invalid username or password');
          return this.#sessions.begin(user);
        },
      ),
      logout: method({ session_id: z.unknown().optional() }, (_args, { headers }) =>
        this.#sessions.end(headers),
      ),
      getLoggedInUser: method({}, (_args, { headers }) => {
        const user = this.#sessions.find(headers);
        return user && { name: user.name, authtype: 0, status: 0, usertype: 0 };
      }),
      ...tagMethods,
      ...buildMethods,
      ...repoMethods,
    }),
  );

  readonly #background: Background;
  readonly #context: Context;

  constructor(context: Context, background: Background) {
    this.#context = context;
    this.#background = background;
  }

  /** Answers one XML-RPC request. Every error becomes a fault. */
  async answer(body: string, headers: Headers): Promise<string> {
    return encodeResponse(
      await this.#orFault(async () => {
        const call = decodeCall(body);
        return ['multiCall', 'system.multicall'].includes(call.methodName)
          ? this.#callAll(call.params[0], headers)
          : this.#call(call, headers, await this.#context.store.view());
      }),
    );
  }

  #call({ methodName, params }: XmlRpcCall, headers: Headers, view: View): unknown {
    const run = this.#methods.get(methodName);
    if (!run) throw new Fault(FaultCode.generic, `Invalid method: ${methodName}`);
    return run(params, {
      context: this.#context,
      background: this.#background,
      view,
      headers,
      user: () => this.#sessions.require(headers),
    });
  }

  /** Anyone may send it, so it cannot multiply guesses of a password, reads of the state or the answer's size. */
  async #callAll(given: unknown, headers: Headers): Promise<Encoded[]> {
    const { store } = this.#context;
    const calls = callsSchema.safeParse(given).data;
    if (!calls) {
      throw new Fault(
        FaultCode.parameter,
        `multiCall takes a list of at most ${MAX_CALLS} calls, and no login`,
      );
    }
    const results = [];
    let view = await store.view();
    let size = 0;
    for (const call of calls) {
      if (size > MAX_ANSWER_LENGTH) {
        throw new Fault(FaultCode.generic, `The answer passes the limit of ${MAX_ANSWER_LENGTH} characters`);
      }
      const result = await this.#orFault(() => this.#call(call, headers, view));
      const encoded = new Encoded(result instanceof Fault ? { ...result.struct, traceback: [] } : [result]);
      results.push(encoded);
      size += encoded.xml.length;
      if (call.methodName === 'repo.request' && !(result instanceof Fault)) view = await store.view();
    }
    return results;
  }

  async #orFault(work: () => unknown): Promise<unknown> {
    try {
      return await work();
    } catch (error) {
      if (error instanceof Fault) return error;
      if (error instanceof LigaseError) return new Fault(FaultCode.generic, showable(error.message));
      this.#context.log.warn(`/kojihub: ${(error instanceof Error && error.stack) || messageOf(error)}`);
      return new Fault(FaultCode.generic, "Internal error; see the server's log");
    }
  }
}
