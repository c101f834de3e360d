import {
  Args,
  ArgsType,
  Directive,
  Field,
  ID,
  InputType,
  ObjectType,
  PartialType,
  Query,
  ResolveField,
  Resolver,
  TypeMetadataStorage,
} from '@nestjs/graphql';
import { LazyMetadataStorage } from '@nestjs/graphql/dist/schema-builder/storages/lazy-metadata.storage.js';
import { directiveTypeDefs } from 'treegate';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { decorate, items } from '../support.js';
import { shareCompany, startNest } from './servers.js';

const shared = shareCompany();

afterEach(() => {
  TypeMetadataStorage.clear();
  LazyMetadataStorage.lazyMetadataByTarget.clear();
});

const EDIT = '@auth(permission: "edit", type: "item")';
const text = () => Field(() => String, { nullable: true });

/** Each option holds further decorators for one place. */
async function start({
  onBase = [],
  onBaseName,
  onClass = [],
  onName = [],
  onResolvers = [],
  onMethod = [],
  method = 'name',
  guard = shared.guard,
}) {
  const Base = onBaseName
    ? decorate(class Base {}, [ObjectType({ isAbstract: true })], { name: [[text(), ...onBaseName]] })
    : decorate(class Base {}, onBase);
  const Item = decorate(class Item extends Base {}, [ObjectType(), ...onClass], {
    id: [[Field(() => ID)]],
    name: [[text(), ...onName]],
  });
  class Items {
    all() {
      return items;
    }
    [method]() {
      return 'SECRET';
    }
  }
  decorate(Items, [Resolver(() => Item), ...onResolvers], {
    all: [[Query(() => [Item]), Directive('@public')]],
    [method]: [[ResolveField('name', () => String, { nullable: true }), ...onMethod]],
  });
  const server = await startNest({ autoSchemaFile: true, transformSchema: guard }, [Items]);
  onTestFinished(server.stop);
  return server;
}

const DROPPED = 'Item.name: NestJS dropped its @auth';

test.each([
  [
    'a resolver whose property has a rule',
    { onName: [Directive('@authenticated')], onMethod: [Directive(EDIT)] },
    DROPPED,
  ],
  [
    'a resolver whose property has any directive',
    { onName: [Directive('@upper')], onMethod: [Directive(EDIT)] },
    DROPPED,
  ],
  ['a property whose resolver has another name', { onName: [Directive(EDIT)], method: 'getName' }, DROPPED],
  ['a property that a subclass declares again', { onBaseName: [Directive(EDIT)] }, DROPPED],
  ['a resolver class', { onResolvers: [Directive('@authenticated')] }, 'Put it on the methods'],
])('Nest drops a rule on %s, so the application does not start', async (_, places, message) => {
  await expect(start(places)).rejects.toThrow(message);
});

test.each([
  ['the resolver', { onMethod: [Directive(EDIT)] }],
  ['the property', { onName: [Directive('@upper'), Directive(EDIT)] }],
  ['both', { onName: [Directive(EDIT)], onMethod: [Directive(EDIT)] }],
])('a rule on %s is enforced', async (_, places) => {
  const { ask } = await start(places);
  const { data } = await ask('ann', '{ all { name } }');
  expect(data.all.map(({ name }) => name)).toEqual([null, 'SECRET', null]);
});

const editById = () => Directive('@auth(permission: "edit", type: "item", arg: "id")');

/** `derive` makes the class that a query takes, from one whose `name` has a rule. */
async function startTaking(kind, derive) {
  const Taken = derive(decorate(class Base {}, [kind()], { name: [[text(), editById()]] }));
  class Items {
    set() {
      return true;
    }
  }
  decorate(Items, [Resolver()], {
    set: [
      [Query(() => Boolean), Directive('@authenticated')],
      Args('id', { type: () => ID }),
      kind === ArgsType ? Args({ type: () => Taken }) : Args('patch', { type: () => Taken, nullable: true }),
    ],
  });
  const server = await startNest({ autoSchemaFile: true, transformSchema: shared.guard }, [Items]);
  onTestFinished(server.stop);
  return server;
}

describe.each([
  ['an input type', InputType, 'patch: { name: "x" }'],
  ['a class of arguments', ArgsType, 'name: "x"'],
])('a rule on a property of %s', (_, kind, value) => {
  test.each([
    ['as it is', (Base) => Base],
    ['in a subclass', (Base) => decorate(class Child extends Base {}, [kind()])],
    ['in a PartialType', (Base) => decorate(class Child extends PartialType(Base) {}, [kind()])],
  ])('is checked when the value is given, %s', async (_, derive) => {
    const { ask } = await startTaking(kind, derive);
    const calls = ['id: "photo"', `id: "plan", ${value}`, `id: "photo", ${value}`];
    const answers = await Promise.all(calls.map((args) => ask('ann', `{ set(${args}) }`)));
    expect(answers.map(({ data, code }) => code ?? data.set)).toEqual([true, true, 'FORBIDDEN']);
  });

  test('stops the start when a subclass loses it', async () => {
    const derive = (Base) => decorate(class Child extends Base {}, [kind()], { name: [[text()]] });
    await expect(startTaking(kind, derive)).rejects.toThrow('NestJS dropped the @auth of Base.name');
  });

  test('cannot stand on the class', async () => {
    await expect(startTaking(kind, (Base) => decorate(Base, [editById()]))).rejects.toThrow(/^Base: .*@auth/);
  });
});

async function startSchemaFirst({ onResolvers = [], onMethod = [], inSdl = '' }) {
  class Items {
    getName() {}
  }
  decorate(Items, [Resolver('Item'), ...onResolvers], { getName: [[ResolveField('name'), ...onMethod]] });
  const typeDefs = `${directiveTypeDefs} type Item { id: ID, name: String ${inSdl} } type Query { a: Item @public }`;
  onTestFinished((await startNest({ typeDefs, transformSchema: shared.guard }, [Items])).stop);
}

test.each([
  ['onMethod', /Item.name: .* Write its @auth in your SDL/],
  ['onResolvers', /Items: .* in your SDL/],
])('a schema-first application with a @Directive %s does not start', async (place, message) => {
  await expect(startSchemaFirst({ [place]: [Directive(EDIT)] })).rejects.toThrow(message);
});

test('a schema-first application starts if its SDL has the rule too', async () => {
  await expect(startSchemaFirst({ onMethod: [Directive(EDIT)], inSdl: EDIT })).resolves.toBeUndefined();
});

test.each(['onBase', 'onClass', 'onName', 'onMethod'])(
  "type-graphql's decorators are refused: %s",
  async (place) => {
    // The decorator stays on the process's list of those to check, so each case starts an empty one.
    globalThis[Symbol.for('treegate.decoratorChecks')].length = 0;
    vi.resetModules();
    const [{ guardSchema }, { Auth }] = [await import('treegate'), await import('treegate/type-graphql')];
    const guard = (schema) => guardSchema(schema, shared.treegate);
    await expect(start({ [place]: [Auth('view')], guard })).rejects.toThrow("write it in Nest's @Directive");
  },
);
