type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Puts `around` in the place of one of Mongoose's methods. It is given the method, bound to its receiver. */
export function wrap<Self, Args extends unknown[], Result>(
  owner: object,
  name: string,
  around: (self: Self, original: (...args: Args) => Result, args: Args) => Result,
): void {
  const original = (owner as Record<string, Method>)[name]!;
  const value: Method = function (...args) {
    return around(this as Self, (...given) => original.apply(this, given) as Result, args as Args);
  };
  Object.assign(owner, { [name]: value });
}
