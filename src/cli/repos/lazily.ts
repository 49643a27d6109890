import { type CommandOutput, type Invocation, action } from '../invocation.js';

/** An action whose code is loaded when it runs. */
export function lazily<Name extends string>(
  load: () => Promise<NoInfer<Record<Name, (invocation: Invocation<never>) => Promise<CommandOutput>>>>,
  name: Name,
) {
  return action<never>(async (invocation) => (await load())[name](invocation));
}
