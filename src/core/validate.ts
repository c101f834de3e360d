import { z } from 'zod';
import { TreegateError } from './errors.js';
import { unknownName } from './suggest.js';

export type KeyPath = readonly (string | number)[];

/** Bad input at a known key. `extensions.path` lets a file reader add the line. */
export function invalidAt(path: KeyPath, problem: string): TreegateError {
  const key = path.map((step, index) => (typeof step === 'number' ? `[${step}]` : index ? `.${step}` : step));
  return new TreegateError('BAD_USER_INPUT', key.length ? `${key.join('')}: ${problem}` : problem, {
    details: { path },
  });
}

/** Says at which key a value was refused. */
export function atKey<Result>(path: KeyPath, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw error instanceof TreegateError ? invalidAt(path, error.message) : error;
  }
}

/** An object schema that refuses other keys and suggests the near miss. */
export function exactObject<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? unknownName('key', issue.keys[0] ?? '', Object.keys(shape))
        : undefined,
  });
}

/** An enum schema that suggests the near miss. */
export function oneOf<const Values extends readonly [string, ...string[]]>(
  values: Values,
): z.ZodEnum<{ [Value in Values[number]]: Value }> {
  const missing = `This is missing. Expected one of: ${values.join(', ')}.`;
  return z.enum(values, {
    error: ({ input }) => {
      const written = String(input);
      return input === undefined ? missing : unknownName('value', written, values);
    },
  });
}

export function validate<Output>(schema: z.ZodType<Output>, input: unknown, at: KeyPath = []): Output {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const issue = causeAmong(result.error.issues);
  const path = [...at, ...issue.path.map((step) => (typeof step === 'symbol' ? String(step) : step))];
  if (issue.code === 'unrecognized_keys') path.push(...issue.keys.slice(0, 1));
  throw invalidAt(path, (issue.code === 'invalid_key' && issue.issues[0]?.message) || issue.message);
}

function causeAmong(issues: readonly z.core.$ZodIssue[]): z.core.$ZodIssue {
  // A misspelt key also shows up as a missing one; the misspelling is the cause.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0]!;
  if (issue.code !== 'invalid_union') return issue;
  // Of a union's choices, the one that was meant is the one whose outer shape fits.
  const meant = issue.errors.find((inner) =>
    inner.every(({ code, path }) => code === 'unrecognized_keys' || path.length > 0),
  );
  if (!meant) return issue;
  const inner = causeAmong(meant);
  return { ...inner, path: [...issue.path, ...inner.path] };
}
