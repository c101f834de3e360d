import { expect, test } from 'vitest';
import { ACME, demo } from '../people/support.js';
import { insertRaw } from '../support/stores.js';
import {
  accessibilityFaults,
  button,
  confirm,
  describeInBrowser,
  openConsole,
  pick,
  textsOf,
} from './browser.js';

const NORTHWIND = 'organization:northwind';

async function fillIn(page, opener, ref, parent) {
  const dialog = page.getByRole('dialog');
  const [type, id] = ref.split(':');
  await button(page, opener).click();
  await dialog.getByLabel('Type', { exact: true }).selectOption(type);
  await dialog.getByLabel('Id', { exact: true }).fill(id);
  if (parent) await pick(dialog, 'Parent', parent);
  return dialog;
}

describeInBrowser('a model with tenants', () => {
  test('a creation asks for the tenant only when the parent does not say it', async () => {
    const prepare = ({ store }) => insertRaw(store, { users: [{ _id: 'loner' }] });
    const model = structuredClone(demo.model);
    model.types.folder.fields.push('ownerId', 'organizationId');
    const { page, go, store } = await openConsole('browse', { ...demo, model, prepare });
    const first = await fillIn(page, 'Create an entity', 'folder:drafts', 'user:sandy');
    await textsOf(first.locator('label')).toEqual(['Type', 'Id', 'name', 'Parent', 'Reason']);
    await confirm(page, 'Create');
    await fillIn(page, 'Create in it', 'item:draft');
    await confirm(page, 'Create');
    await textsOf(page.locator('.facts')).toEqual(['Tenant Acme']);

    await go('browse');
    const dialog = await fillIn(page, 'Create an entity', 'item:lone');
    expect(await button(dialog, 'Create').isDisabled()).toBe(true);
    await pick(dialog, 'Parent', 'user:loner');
    await button(dialog, 'Create').click();
    await pick(dialog, 'Tenant', NORTHWIND);
    expect(await accessibilityFaults(page)).toEqual([]);
    await confirm(page, 'Create');
    expect(await store.find('items', { _id: { $in: ['draft', 'lone'] } }, { sort: [['_id', 1]] })).toEqual([
      { _id: 'draft', folderId: 'drafts', organizationId: 'acme' },
      { _id: 'lone', ownerId: 'loner', organizationId: 'northwind' },
    ]);
  });

  test('what is created at the top of a tenant, or moved there, is in the tree once', async () => {
    const { page, go } = await openConsole(`browse?id=${ACME}&tab=manage`, { ...demo, as: 'ada' });
    await fillIn(page, 'Create in it', 'folder:shared');
    await confirm(page, 'Create');
    await textsOf(page.getByRole('navigation', { name: 'Ancestors' })).toEqual(['Acme']);

    await go('browse?id=item:minutes');
    await page.getByRole('heading', { name: 'Board minutes' }).waitFor();
    await button(page, 'Move').click();
    await pick(page.getByRole('dialog'), 'New parent', ACME);
    await confirm(page, 'Move');
    await textsOf(page.getByRole('tree').locator('[aria-level="2"]')).toEqual([
      'Engineering',
      'Finance',
      'Product',
      'Ada Okafor',
      'shared',
      'Board minutes',
    ]);
  });

  test('the operator moves an item to another tenant by naming that too', async () => {
    const { page, store } = await openConsole('browse?id=item:budget', {
      ...demo,
      prepare: ({ operator }) => operator.createEntity({ id: 'folder:audit', parents: ['user:zed'] }),
    });
    const dialog = page.getByRole('dialog');
    await button(page, 'Move').click();
    await pick(dialog, 'New parent', 'folder:audit');
    await dialog.getByText('name that organization among the new parents').waitFor();
    await pick(dialog, 'New parent', NORTHWIND);
    await confirm(page, 'Move');
    expect(await store.find('items', { _id: 'budget' })).toMatchObject([
      { folderId: 'audit', organizationId: 'northwind' },
    ]);
  });
});
