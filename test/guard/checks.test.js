import { makeExecutableSchema } from '@graphql-tools/schema';
import { buildSchema, graphql, parse, subscribe, validateSchema } from 'graphql';
import { checkResolvers, checkTypeDefs, directiveTypeDefs, guardSchema, withChecks } from 'treegate';
import { describe, expect, onTestFinished, test } from 'vitest';
import { check, model, openFolders, PLAN, share, WAGE } from '../watch/support.js';
import { asJson, contextOf } from './support.js';

const SDL = 'scalar JSON type Query { hello(data: JSON): String @public }';
const VARIABLES = '$checks: [CheckInput!]!, $context: JSON, $within: [ID!], $only: [String!]';
const ARGUMENTS = 'checks: $checks, context: $context, within: $within, only: $only';

const WAYS = {
  'as SDL': () =>
    makeExecutableSchema({ typeDefs: [directiveTypeDefs, checkTypeDefs, SDL], resolvers: [checkResolvers] }),
  'on a built schema': () => withChecks(buildSchema(directiveTypeDefs + SDL)),
};

describe.each(Object.entries(WAYS))('checks that are added %s', (_, build) => {
  async function start(guardOptions, options) {
    const opened = await openFolders(options);
    const warnings = [];
    const schema = guardSchema(build(), opened.treegate, {
      onWarning: (text) => warnings.push(text),
      ...guardOptions,
    });
    const run = async (contextValue, source, variableValues) =>
      asJson(await graphql({ schema, source, variableValues, contextValue }));
    const ask = async (context, variables) => {
      const { code, data } = await run(
        context,
        `query (${VARIABLES}) { areAllowed(${ARGUMENTS}) }`,
        variables,
      );
      return code ?? data.areAllowed;
    };
    const watch = async (contextValue, variableValues) => {
      const document = parse(`subscription (${VARIABLES}) { watchAllowed(${ARGUMENTS}) }`);
      const results = await subscribe({ schema, document, variableValues, contextValue });
      onTestFinished(() => results.return?.());
      return async () => {
        const { code, data } = asJson(results.next ? ((await results.next()).value ?? {}) : results);
        return code ?? data?.watchAllowed;
      };
    };
    /** The query and the subscription must agree. */
    const both = async (...asked) => {
      const answers = await ask(...asked);
      expect(await (await watch(...asked))()).toEqual(answers);
      return answers;
    };
    return { ...opened, warnings, run, ask, watch, both };
  }
  const ann = contextOf('ann');

  test("answer for the context's caller alone, and a hidden resource looks like a missing one", async () => {
    const { both, run, warnings } = await start();
    const checks = [PLAN, WAGE, check('view', 'item:missing')];
    expect(await both(ann, { checks })).toEqual([true, false, false]);
    expect(await both(contextOf('bob'), { checks })).toEqual([false, false, false]);
    expect(await both(contextOf(), { checks })).toBe('UNAUTHENTICATED');
    expect(await both({}, { checks })).toBe('UNAUTHENTICATED');
    const asking = (more) => run(ann, `{ isAllowed(permission: "view", resource: "item:plan" ${more}) }`);
    expect((await asking('')).data).toEqual({ isAllowed: true });
    expect((await asking('subject: "user:bob"')).errors[0].message).toContain('Unknown argument "subject"');
    expect(warnings).toEqual([]);
  });

  test("keep to the context's terms, and take only the values that a user may give", async () => {
    const { both } = await start({}, { model: { ...model, rules: { anonymous: true } } });
    const checks = [PLAN, check('print', 'item:wage')];
    const narrowed = (terms) => contextOf('ann', { context: { mfa: true }, ...terms });
    expect(await both(narrowed(), { checks })).toEqual([true, true]);
    expect(
      await both(narrowed({ within: ['folder:private'] }), {
        checks,
        within: ['everything', 'item:plan', 'item:wage'],
      }),
    ).toEqual([false, true]);
    expect(await both(narrowed({ only: ['view'] }), { checks, only: ['view', 'print'] })).toEqual([
      true,
      false,
    ]);
    expect(await both(ann, { checks, context: { mfa: true } })).toBe('BAD_USER_INPUT');
    expect(await both(contextOf(), { checks: [WAGE, PLAN], context: { link: 'sesame' } })).toEqual([
      true,
      false,
    ]);
  });

  test('decode ids, and take one that is refused for a missing one', async () => {
    const decodeId = (value, type) => new RegExp(`^${type}-(.+)`).exec(value)[1];
    const { both, run } = await start({ decodeId });
    const checks = [PLAN, check('view', 'item:item-plan'), check('view', 'item:folder-plan')];
    expect(await both(ann, { checks })).toEqual([false, true, false]);
    expect(await both(ann, { checks, within: ['folder:folder-shared'] })).toEqual([false, true, false]);
    expect(await both(ann, { checks, within: ['folder:shared'] })).toEqual([false, false, false]);
    expect(await both(ann, { checks: [check('veiw', 'item:plan')] })).toBe('BAD_USER_INPUT');
    expect((await run(ann, '{ isAllowed(permission: "view", resource: "item:plan") }')).data.isAllowed).toBe(
      false,
    );
  });

  test('keep their limits under aliases', async () => {
    const { run, watch } = await start();
    const twice =
      'query ($checks: [CheckInput!]!) { a: areAllowed(checks: $checks) b: areAllowed(checks: $checks) }';
    expect((await run(ann, twice, { checks: Array(5_000).fill(PLAN) })).code).toBeUndefined();
    expect((await run(ann, twice, { checks: Array(5_001).fill(PLAN) })).code).toBe('LIMIT_EXCEEDED');
    expect(await (await watch(ann, { checks: Array(2_001).fill(PLAN) }))()).toBe('LIMIT_EXCEEDED');
  });

  test.each(['enforce', 'shadow'])(
    'tell of a change, and end with the sign-in, in the mode %s',
    async (mode) => {
      const { watch, operator } = await start({ mode });
      const next = await watch(contextOf('ann', { expiresAt: new Date(Date.now() + 2_000) }), {
        checks: [WAGE],
      });
      expect(await next()).toEqual([false]);
      await operator.grant(share());
      expect([await next(), await next(), await next()]).toEqual([[true], 'UNAUTHENTICATED', undefined]);
    },
  );

  test('answer nothing without the guard', async () => {
    const source = '{ isAllowed(permission: "view", resource: "item:plan") }';
    const { data, errors } = await graphql({ schema: build(), source, contextValue: ann });
    expect([data, errors[0].message]).toEqual([null, expect.stringContaining('then call guardSchema')]);
  });
});

test('withChecks keeps roots of any name, and refuses a name that is taken', () => {
  const schema = withChecks(
    buildSchema('schema { query: Read, subscription: Live } type Read { a: ID } type Live { b: ID }'),
  );
  expect(validateSchema(schema)).toEqual([]);
  expect(Object.keys(schema.getType('Read').getFields())).toEqual(['a', 'isAllowed', 'areAllowed']);
  expect(Object.keys(schema.getType('Live').getFields())).toEqual(['b', 'watchAllowed']);
  expect(() => withChecks(schema)).toThrow('"isAllowed"');
  for (const name of ['CheckInput', 'Consistency', 'JSON'])
    expect(() => withChecks(buildSchema(`type Query { a: ID } input ${name} { a: ID }`))).toThrow(
      `"${name}"`,
    );
});

test('withChecks refuses a schema that is guarded already', async () => {
  const schema = buildSchema(`${directiveTypeDefs} type Query { hello: String @authenticated }`);
  const guarded = guardSchema(schema, (await openFolders()).treegate);
  expect(() => withChecks(guarded)).toThrow('must come before guardSchema');
});
