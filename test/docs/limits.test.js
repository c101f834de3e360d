import { expect, onTestFinished, test, vi } from 'vitest';
import { limitsFromEnvironment } from '../../src/cli/environment.js';
import * as limits from '../../src/core/limits.js';
import { readPage, tableRows } from './markdown.js';

const { DEFAULT_LIMITS, HTTP_LIMITS, SIGN_IN_LIMITS, WORK } = limits;
const rows = tableRows(readPage('docs/limits.md'));

/** The numbers in one column, by the text in another. */
const figures = (key, value, among = rows) =>
  Object.fromEntries(
    among
      .filter((row) => key in row && value in row)
      .map((row) => [row[key], Number(row[value].replaceAll(',', ''))]),
  );

test('the page lists every limit that can be changed, with its default', () => {
  expect(figures('Option', 'Default')).toEqual(DEFAULT_LIMITS);
});

test('each variable sets the option beside it', () => {
  onTestFinished(() => vi.unstubAllEnvs());
  const settable = rows.filter((row) => row.Variable);
  settable.forEach(({ Variable }, index) => vi.stubEnv(Variable, String(index + 1)));
  expect(limitsFromEnvironment()).toEqual(
    Object.fromEntries(settable.map(({ Option }, index) => [Option, index + 1])),
  );
});

test('the costs of work are those of the code', () => {
  expect(Object.values(figures('Work', 'Units'))).toEqual([
    WORK.list,
    WORK.preview,
    WORK.field,
    WORK.placement,
  ]);
});

test('the fixed limits are those of the code', () => {
  expect(figures('What', 'At most')).toEqual({
    'Reports and diffs that one gateway makes at once': limits.MAX_REVIEWS_AT_ONCE,
    'Tests of the context or the time that a write changes': limits.MAX_OPEN_TESTS,
    "Outcomes of one pair's conditions in a report": limits.MAX_REVIEW_CASES,
    "Documents that a report reads to find a type's ids": limits.MAX_REVIEW_NAMING_ROWS,
    "Megabytes in a request's body": HTTP_LIMITS.bodyBytes / 2 ** 20,
    'Depth of fields in a query': HTTP_LIMITS.queryDepth,
    'Aliases in a query': HTTP_LIMITS.aliases,
    'Selections in a query, with its fragments expanded': HTTP_LIMITS.selections,
    'Repeats of one field in a query': HTTP_LIMITS.repeats,
    'Brackets open at once in a query': HTTP_LIMITS.nesting,
    "Tokens in a query's text": HTTP_LIMITS.queryTokens,
    'Checks in a request': limits.MAX_BATCH_CHECKS,
    'Checks in a watch': limits.WATCH_LIMITS.checks,
    "Characters in a watch's arguments": limits.WATCH_LIMITS.characters,
    'Watches of one user on one instance': limits.WATCH_LIMITS.ofUser.watches,
    'Checks in all those watches': limits.WATCH_LIMITS.ofUser.checks,
    'Grants and revocations in one changeAccess': limits.MAX_BATCH_CHANGES,
    'Documents whose access one guarded call changes': limits.MAX_JUDGED_DOCUMENTS,
    'Documents that such a call matches, or operations in it': limits.MAX_COMPARED_DOCUMENTS,
    'Documents whose rows a user changes through a role or by field': limits.MAX_REACHED_ROWS,
    'Entries that rows start or stop giving in one guarded write': limits.MAX_ROW_ENTRIES,
    'Rows in a page': limits.MAX_PAGE_SIZE,
    "Depth of a list's where": limits.MAX_WHERE_DEPTH,
    "Values in a list's where": limits.MAX_WHERE_VALUES,
    "Characters in a new entity's reference": limits.MAX_NEW_ID_LENGTH,
    'Parents given to one entity': limits.MAX_PARENTS,
    "Depth of a new entity's data": limits.MAX_DATA_DEPTH,
    'Kilobytes that the model reads of one description': limits.MAX_DESCRIPTION_BYTES / 1024,
    'Characters in a reason': limits.MAX_REASON_LENGTH,
    'Characters in one text of the context': limits.MAX_CONTEXT_TEXT,
    'Texts in one list of the context': limits.MAX_CONTEXT_STRINGS,
    'Names in within or only': limits.MAX_NARROWING_NAMES,
    'Different conditions in one access filter': limits.MAX_FILTER_CONDITIONS,
    'Subjects in a preview': limits.MAX_PREVIEW_SUBJECTS,
    'Changes in a preview': limits.MAX_PREVIEW_CHANGES,
  });
});

test("the sign-in page's defaults are those of the code", () => {
  expect(figures('Variable', 'Default', tableRows(readPage('docs/sign-in.md')))).toMatchObject({
    TREEGATE_JWT_CLOCK_TOLERANCE_SECONDS: SIGN_IN_LIMITS.clockToleranceSeconds,
    TREEGATE_JWKS_MAX_AGE_SECONDS: SIGN_IN_LIMITS.keyMaxAgeSeconds,
    TREEGATE_JWKS_OUTAGE_SECONDS: SIGN_IN_LIMITS.keyOutageSeconds,
  });
});
