import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test, vi } from 'vitest';
import { recordModel } from '../../src/engine/recorded-model.js';
import { demo as example, demoWithoutTenants, itemsOf, SANDY } from '../people/support.js';
import { ADMIN_KEY, runCli, startCli } from '../support/http.js';
import { company, openTreegate, scratchDirectory } from '../support/stores.js';

async function startDemo(options, ...flags) {
  const demo = await startCli(['demo', ...flags], { ...options, asShipped: true });
  await vi.waitFor(() => expect(demo.output.stdout).toContain('to start over'), { timeout: 60_000 });
  return { ...demo, printed: (label) => new RegExp(`^${label} +(\\S+)$`, 'm').exec(demo.output.stdout)[1] };
}

test('the demo prints sign-ins and a query that work, and stays off MONGODB_URI', async () => {
  const cwd = scratchDirectory();
  const demo = await startDemo({ cwd, env: { MONGODB_URI: 'not a database' } });
  expect(demo.output.stdout).toContain('MONGODB_URI is set');
  expect(existsSync(join(cwd, '.treegate/demo'))).toBe(true);

  const [, url, type, bearer, body] =
    /^curl -s '(.+?)' -H 'content-type: (.+?)' -H 'authorization: (.+?)' -d '(.+)'$/m.exec(
      demo.output.stdout,
    );
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': type, authorization: bearer },
    body,
  });
  expect((await response.json()).data.findAll.nodes).toHaveLength(5);

  // What the comments in the example's data say.
  const claims = [
    ['user:sandy', 'view', 'item:deploy', true],
    ['user:sandy', 'view', 'item:breach', false],
    ['user:sandy', 'view', 'item:outage', true],
    ['user:cy', 'view', 'item:pricing', false],
    ['user:noor', 'edit', 'item:logo', true],
    ['user:gus', 'edit', 'item:logo', false],
    ['user:zed', 'view', 'item:budget', true],
    ['user:zed', 'view', 'item:salaries', false],
    ['user:theo', 'view', 'item:capacity', true],
    ['user:theo', 'view_salaries', 'team:mobile', false],
    ['user:theo', 'view_headcount', 'team:mobile', true],
  ];
  const checks = claims.map(([subject, permission, resource]) => ({ subject, permission, resource }));
  const query = 'query ($checks: [CheckInput!]!) { areAllowed(checks: $checks) }';
  for (const key of ['Operator key', 'Service key'])
    expect((await demo.ask(demo.printed(key), query, { checks })).data.areAllowed).toEqual(
      claims.map((claim) => claim[3]),
    );
  expect((await demo.ask(demo.printed('user:gus'), query, { checks })).code).toBe('FORBIDDEN');
  expect((await demo.ask(ADMIN_KEY, query, { checks })).code).toBe('UNAUTHENTICATED');

  demo.child.kill('SIGTERM');
  await demo.exited;
  const model = fileURLToPath(new URL('../../examples/company/model.yaml', import.meta.url));
  expect(await runCli(['doctor', '--model', model, '--data', '.treegate/demo'], { cwd })).toMatchObject({
    code: 0,
  });
  expect((await startDemo({ cwd })).printed('Operator key')).not.toBe(demo.printed('Operator key'));
});

test('a store from before the example had tenants opens whole, with what was added to it', async () => {
  const { treegate, operator, dataDirectory } = await openTreegate('embedded', {
    ...demoWithoutTenants,
    model: { ...demoWithoutTenants.model, relations: undefined },
  });
  await recordModel(treegate.engine, 'serve');
  await operator.createEntity({ id: 'item:mine', parents: ['folder:research'] });
  await operator.createEntity({ id: 'item:stray' });
  await operator.grant({ subject: SANDY, resource: 'item:stray', permission: 'view' });
  const items = await itemsOf(operator, SANDY);
  await treegate.close();

  const { ask, printed } = await startDemo({}, '--data', dataDirectory);
  const { data } = await ask(printed(SANDY), '{ findAll(type: "item", first: 100) { nodes { id } } }');
  expect(items).toEqual(expect.arrayContaining(['item:mine', 'item:stray']));
  expect(data.findAll.nodes.map(({ id }) => id)).toEqual(items);
});

test.each([
  ["an application's store", { entities: company.entities }],
  ["one that the library made with the example's model", { ...example, grants: [] }],
])('the demo refuses %s, and leaves it as it was', async (_, contents) => {
  const { treegate, dataDirectory } = await openTreegate('embedded', contents);
  await treegate.close();
  const exported = async () => (await runCli(['export', '--data', dataDirectory])).stdout;
  const before = await exported();
  expect(before).toContain('"bill"');
  expect(await runCli(['demo', '--data', dataDirectory])).toMatchObject({
    stderr: expect.stringContaining('was not made by the demo'),
  });
  expect(await exported()).toBe(before);
});
