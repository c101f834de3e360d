import { expect, test } from 'vitest';
import { demo } from '../people/support.js';
import { button, describeInBrowser, eventually, openConsole, pick, region } from './browser.js';

const LONG = 'Maximiliane Featherstonehaugh-Cholmondeley of Accounts Receivable';
const entities = {
  ...demo.entities,
  user: demo.entities.user.map((user) => (user._id === 'ada' ? { ...user, name: LONG } : user)),
};

/** The names that the page cuts, or lets run past the window's edge. */
const cutNames = (page) =>
  page.locator('bdi, .chip, .menu code').evaluateAll((elements) =>
    elements
      .filter((element) => element.checkVisibility() && !element.closest('.grid-scroll'))
      .filter(
        (element) =>
          element.scrollWidth > element.clientWidth + 1 ||
          element.scrollHeight > element.clientHeight + 1 ||
          element.getBoundingClientRect().right > element.ownerDocument.documentElement.clientWidth,
      )
      .map(({ textContent }) => textContent),
  );

/** The tallest dialogs: where they open, how they are filled in, and their button. */
const DIALOGS = [
  ['organization:acme', 'Allow or deny', 'Subject', 'team:product', 'Deny'],
  ['folder:roadmap', 'Move', 'New parent', 'folder:tech', 'Move'],
  ['user:sandy&tab=manage', 'Hand over', 'New owner', 'user:ada', 'Hand over'],
  ['user:ada&tab=manage', 'Add to a team', 'Team', 'team:finance', 'Add'],
];

describeInBrowser('the layout', () => {
  test.each([
    [1280, 800],
    [390, 700],
  ])('at %i by %i, dialogs keep their buttons on the screen and their names whole', async (width, height) => {
    const { page, go } = await openConsole('browse', {
      ...demo,
      entities,
      page: { viewport: { width, height } },
    });
    const dialog = page.getByRole('dialog');
    for (const [at, opener, label, ref, confirm] of DIALOGS) {
      await go(`browse?id=${at}`);
      await button(page, opener).click();
      await pick(dialog, label, ref);
      if (confirm === 'Deny') await dialog.getByRole('radio', { name: 'Deny' }).check();
      await dialog.locator('.outcome, .overrides').waitFor();
      await page.waitForLoadState('networkidle');
      const box = await button(dialog, confirm).boundingBox();
      expect(box.y + box.height, opener).toBeLessThanOrEqual(height);
      expect(await cutNames(page), opener).toEqual([]);
      await button(dialog, 'Cancel').click();
    }
  });

  test('on a phone, names are whole in the bar, the tree, tables and suggestions', async () => {
    const { page, go } = await openConsole('browse?id=user:ada', {
      ...demo,
      entities,
      as: 'ada',
      page: { viewport: { width: 390, height: 700 } },
    });
    await page.getByRole('searchbox').fill('Maxi');
    await page.getByRole('treeitem', { name: LONG }).waitFor();
    await region(page, 'Who has access').getByText(LONG).first().waitFor();
    expect(await cutNames(page)).toEqual([]);
    await go('explain');
    await page.getByRole('combobox', { name: 'Resource' }).fill('Maxi');
    await page.getByRole('option', { name: LONG }).waitFor();
    expect(await cutNames(page)).toEqual([]);
  });

  test('on a phone, a name with no spaces is whole in Review and Changes', async () => {
    const name = 'Quarterly_financial_statements_and_supporting_material_2027';
    const { page, go } = await openConsole('review?subject=user:long&resource=item:notes', {
      ...demo,
      entities: {
        ...demo.entities,
        user: [...demo.entities.user, { _id: 'long', name, teamIds: ['product'] }],
      },
      prepare: ({ treegate }) =>
        treegate.as('user:long').createEntity({ id: 'item:x', parents: ['user:long'] }),
      page: { viewport: { width: 390, height: 700 } },
    });
    await page.locator('.review-row').getByText(name).first().waitFor();
    expect(await cutNames(page)).toEqual([]);
    await go('changes');
    await page.locator('td[data-label=by]').getByText(name).waitFor();
    expect(await cutNames(page)).toEqual([]);
  });

  test("Tab leads through GraphiQL's editors and out again, and types nothing", async () => {
    const { page } = await openConsole('graphiql');
    const frame = page.frameLocator('iframe');
    const editor = frame.locator('.graphiql-query-editor .CodeMirror');
    const query = () => editor.evaluate((element) => element.CodeMirror.getValue());
    const isInFrame = () => page.evaluate(`document.activeElement.tagName === 'IFRAME'`);
    await editor.getByText('WhoAmI').waitFor();
    const before = await query();
    for (const key of ['Tab', 'Shift+Tab']) {
      await editor.click();
      await eventually(isInFrame).toBe(true);
      for (let times = 0; times < 40 && (await isInFrame()); times++) await page.keyboard.press(key);
      expect(await isInFrame(), key).toBe(false);
    }
    expect(await query()).toBe(before);
  });
});
