import { graphql } from 'graphql';
import { guardSchema } from 'treegate';
import { Auth, Authenticated, Public, Visible, VisibleFilter } from 'treegate/type-graphql';
import * as tg from 'type-graphql';
import { afterEach, describe, expect, test } from 'vitest';
import { asJson, contextOf, decorate, items, openCompany } from './support.js';

afterEach(() => tg.getMetadataStorage().clear());

const text = () => tg.Field(() => String, { nullable: true });

/** A resolver class whose one query, `items`, gives every item as that type. */
const listing = (type, rule = Authenticated()) =>
  decorate(
    class {
      items = () => items;
    },
    [tg.Resolver()],
    { items: [[tg.Query(() => [type]), rule]] },
  );

async function guard(...resolvers) {
  const { treegate, ...opened } = await openCompany();
  const schema = guardSchema(await tg.buildSchema({ resolvers }), treegate, { onWarning: () => {} });
  const ask = async (user, source) =>
    asJson(await graphql({ schema, source, contextValue: contextOf(user) }));
  return { ...opened, ask };
}

test('rules on a class are repeated, and inherited by a subclass', async () => {
  const rules = [Auth('view'), Auth('view', { type: 'user', from: 'ownerId' })];
  const Base = decorate(class Base {}, rules);
  const Item = decorate(class Item extends Base {}, [tg.ObjectType()], {
    id: [[text()]],
    ownerId: [[text()]],
  });
  const { ask, operator } = await guard(listing(Item));
  await operator.grant({ subject: 'user:ann', resource: 'user:bill', permission: 'view-user' });
  await operator.grant({ subject: 'user:ann', resource: 'item:notes', permission: 'view' });
  expect((await ask('ann', '{ items { id } }')).data.items).toEqual([{ id: 'notes' }]);
});

test('a rule on the resolver of a field that the class also declares is kept', async () => {
  const Item = decorate(class Item {}, [tg.ObjectType()], { id: [[text()]], name: [[text()]] });
  class Names {
    name = (item) => item.name;
  }
  decorate(Names, [tg.Resolver(() => Item)], { name: [[tg.FieldResolver(), Auth('edit')], tg.Root()] });
  const { ask } = await guard(listing(Item, Public()), Names);
  expect((await ask('ann', '{ items { name } }')).data.items.map(({ name }) => name)).toEqual([
    null,
    'The plan',
    null,
  ]);
});

test('a rule on an interface class holds for its object types', async () => {
  const Node = decorate(class Node {}, [tg.InterfaceType(), Auth('view')], { id: [[text()]] });
  const Item = decorate(class Item {}, [tg.ObjectType({ implements: Node })], { name: [[text()]] });
  const { ask } = await guard(listing(Item));
  expect((await ask('ann', '{ items { id } }')).data.items).toEqual([{ id: 'plan' }]);
});

test('resolvers get the filter as a parameter, and a refused mutation does not run', async () => {
  const Item = decorate(class Item {}, [tg.ObjectType()], { id: [[text()]] });
  const ran = [];
  class Items {
    first = async (filter) =>
      (await store.find('items', filter, { sort: [['_id', 1]], limit: 1 })).map(({ _id }) => ({ id: _id }));
    touch = (id) => ran.push(id) > 0;
    forgotten = () => true;
  }
  decorate(Items, [tg.Resolver()], {
    first: [[tg.Query(() => [Item]), Visible('item')], VisibleFilter()],
    touch: [
      [tg.Mutation(() => Boolean), Auth('edit', { type: 'item', arg: 'id' })],
      tg.Arg('id', () => tg.ID),
    ],
    forgotten: [[tg.Query(() => Boolean)]],
  });
  const { ask, store } = await guard(Items);
  expect((await ask('ann', '{ first { id } }')).data.first).toEqual([{ id: 'plan' }]);
  expect((await ask('ann', 'mutation { a: touch(id: "plan") b: touch(id: "photo") }')).code).toBe(
    'FORBIDDEN',
  );
  expect([ran, (await ask('ann', '{ forgotten }')).code]).toEqual([['plan'], 'FORBIDDEN']);
});

test('a decorator takes optional, and its ids are decoded', async () => {
  const { treegate } = await openCompany();
  const Search = decorate(
    class {
      search = () => true;
    },
    [tg.Resolver()],
    {
      search: [
        [tg.Query(() => Boolean), Auth('view', { type: 'item', arg: 'id', optional: true })],
        tg.Arg('id', () => tg.ID, { nullable: true }),
      ],
    },
  );
  const schema = guardSchema(await tg.buildSchema({ resolvers: [Search] }), treegate, {
    decodeId: (id) => atob(id),
  });
  const codeOf = async (field) =>
    asJson(await graphql({ schema, source: `{ ${field} }`, contextValue: contextOf('ann') })).code;
  const fields = ['search', `search(id: "${btoa('plan')}")`, `search(id: "${btoa('photo')}")`];
  expect(await Promise.all(fields.map(codeOf))).toEqual([undefined, undefined, 'FORBIDDEN']);
});

describe('@Auth on an input', () => {
  const edit = () => Auth('edit', { type: 'item', arg: 'id' });
  const id = () => tg.Arg('id', () => tg.ID);
  const name = () => tg.Arg('name', () => String, { nullable: true });
  /** Several decorators on one parameter. */
  const both =
    (...decorators) =>
    (...place) =>
      decorators.forEach((decorator) => decorator(...place));
  const taking = (...parameters) =>
    decorate(
      class {
        set() {
          return true;
        }
      },
      [tg.Resolver()],
      { set: [[tg.Query(() => Boolean), Authenticated()], ...parameters] },
    );
  const patch = (type) =>
    taking(
      id(),
      tg.Arg('patch', () => type, { defaultValue: {} }),
    );
  const base = (kind) => decorate(class Base {}, [kind()], { name: [[text(), edit()]] });
  const child = (kind, members) => decorate(class Child extends base(kind) {}, [kind()], members);
  const PATCH = 'patch: { name: "x" }';

  test.each([
    ['a parameter, before @Arg', () => taking(id(), both(edit(), name()))],
    ['a parameter, after @Arg', () => taking(id(), both(name(), edit()))],
    [
      'a parameter of an inherited resolver',
      () => decorate(class extends taking(id(), both(edit(), name())) {}, [tg.Resolver()]),
    ],
    [
      'a field of @Args',
      () =>
        taking(
          id(),
          tg.Args(
            (
              (type) => () =>
                type
            )(base(tg.ArgsType)),
          ),
        ),
    ],
    [
      'an inherited field of @Args',
      () =>
        taking(
          id(),
          tg.Args(
            (
              (type) => () =>
                type
            )(child(tg.ArgsType)),
          ),
        ),
    ],
    ['an input field', () => patch(base(tg.InputType)), PATCH],
    ['an inherited input field', () => patch(child(tg.InputType)), PATCH],
    ['an input field that is declared again', () => patch(child(tg.InputType, { name: [[text()]] })), PATCH],
  ])('is checked when the value is given: %s', async (_, resolver, value = 'name: "x"') => {
    const { ask } = await guard(resolver());
    const calls = ['id: "photo"', `id: "plan", ${value}`, `id: "photo", ${value}`];
    const answers = await Promise.all(calls.map((args) => ask('ann', `{ set(${args}) }`)));
    expect(answers.map(({ data, code }) => code ?? data.set)).toEqual([true, true, 'FORBIDDEN']);
  });

  test('holds on a parameter of a field resolver', async () => {
    const Item = decorate(class Item {}, [tg.ObjectType()], { id: [[text()]] });
    class Peeks {
      peek = () => true;
    }
    decorate(Peeks, [tg.Resolver(() => Item)], {
      peek: [[tg.FieldResolver(() => Boolean)], id(), both(edit(), name())],
    });
    const { ask } = await guard(listing(Item), Peeks);
    expect((await ask('ann', '{ items { peek(id: "photo") } }')).code).toBeUndefined();
    expect((await ask('ann', '{ items { peek(id: "photo", name: "x") } }')).code).toBe('FORBIDDEN');
  });

  test('is refused on a parameter that is no argument', async () => {
    await expect(guard(taking(id(), both(tg.Ctx(), edit())))).rejects.toThrow('a parameter that is no @Arg');
  });
});

test('a misspelt name fails when the schema is guarded', async () => {
  const Item = decorate(class Item {}, [tg.ObjectType(), Auth('veiw')], { id: [[text()]] });
  await expect(guard(listing(Item))).rejects.toThrow('Item: Unknown permission "veiw". Did you mean "view"?');
});

test.each([
  ['on a resolver class', () => decorate(class Admin {}, [tg.Resolver(), Authenticated()])],
  ['on a class of arguments', () => decorate(class Args {}, [tg.ArgsType(), Auth('view')])],
  [
    "on the resolver of an interface's field",
    () => {
      const Node = decorate(class Node {}, [tg.InterfaceType()], { id: [[text()]] });
      decorate(class Nodes {}, [tg.Resolver(() => Node)], { id: [[tg.FieldResolver(), Auth('view')]] });
    },
  ],
  ['on a parameter', () => decorate(class Items {}, [], { one: [[], Authenticated()] })],
])('a decorator %s, which type-graphql would drop, is refused', async (place, misplace) => {
  const attempt = async () => (misplace(), guard(listing(String)));
  await expect(attempt()).rejects.toThrow(`cannot be enforced ${place}`);
});
