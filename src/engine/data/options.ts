// The options that each method takes. Any other could change what a command reaches, and is refused by name.
import { types } from 'node:util';
import { badInput, quote } from '../../core/errors.js';
import { readRulesIn } from '../../core/model/field-rules.js';
import { pathsInExpression } from '../../core/query/expression.js';
import { type Document, isList, isPlainObject } from '../../core/values/bson.js';
import { unknownName } from '../../core/suggest.js';
import type { Handle } from './handle.js';

const words = (text: string): string[] => text.split(' ');

const DECODING = words(
  'promoteLongs promoteValues promoteBuffers useBigInt64 bsonRegExp enableUtf8Validation',
);
const COMMON = [
  ...DECODING,
  ...words('session comment maxTimeMS timeoutMS readPreference readConcern writeConcern ignoreUndefined'),
];
const QUERY = [...COMMON, ...words('collation hint let')];
const CURSOR = words('batchSize allowDiskUse noCursorTimeout');
const FIND = [...QUERY, ...CURSOR, ...words('sort skip limit projection')];
const UPDATE = [...QUERY, ...words('upsert arrayFilters')];
const FIND_AND = words('sort projection includeResultMetadata');

const OPTIONS = {
  find: FIND,
  findOne: FIND,
  countDocuments: [...QUERY, ...words('skip limit allowDiskUse')],
  distinct: QUERY,
  aggregate: [...QUERY, ...CURSOR],
  insertOne: COMMON,
  insertMany: [...COMMON, 'ordered'],
  updateOne: [...UPDATE, 'sort'],
  updateMany: UPDATE,
  replaceOne: [...QUERY, 'upsert', 'sort'],
  deleteOne: QUERY,
  deleteMany: QUERY,
  findOneAndUpdate: [...UPDATE, ...FIND_AND, 'returnDocument'],
  findOneAndReplace: [...QUERY, ...FIND_AND, 'upsert', 'returnDocument'],
  findOneAndDelete: [...QUERY, ...FIND_AND],
  bulkWrite: [...COMMON, 'ordered', 'let'],
};

export type Method = keyof typeof OPTIONS;

/** Each of these is the default when it is false. */
const OFF = words(
  'bypassDocumentValidation explain raw tailable awaitData returnKey showRecordId allowPartialResults serializeFunctions forceServerObjectId',
);
/** These hold no query, and may be instances of the driver's classes. */
const AS_GIVEN = words('session readPreference readConcern writeConcern');
const FLAGS = words('upsert includeResultMetadata ignoreUndefined');

/** An adapter must not drop these either, since the driver would heed them. */
const HEEDED = words('min max out');

export const METHODS = Object.keys(OPTIONS) as Method[];

/** Whether the option is taken or refused by name. The driver ignores any other, or gives the same result without it. */
const isDriversOption = (method: Method, name: string): boolean =>
  [OPTIONS[method], OFF, HEEDED].some((names) => names.includes(name));

/** Where a method's arguments have its options. */
export const optionsIn = (method: Method, args: readonly unknown[]): unknown =>
  args[/update|replace|distinct/i.test(method) ? 2 : 1];

/** A checked copy. */
export function optionsFor(handle: Handle, method: Method, given: unknown): Document {
  if (given === undefined || given === null) return {};
  if (typeof given !== 'object' || isList(given)) throw badInput(`Expected options, not ${quote(given)}.`);
  const options: Document = {};
  for (const [name, value] of Object.entries(given)) {
    if (value === undefined || value === null || (value === false && OFF.includes(name))) continue;
    if (handle.choice.dropsOtherOptions && (name === 'readPreference' || !isDriversOption(method, name)))
      continue;
    if (!OPTIONS[method].includes(name))
      throw badInput(
        `A guarded ${method} refuses this option. ${unknownName('option', name, OPTIONS[method])}`,
      );
    if (FLAGS.includes(name) && typeof value !== 'boolean')
      throw badInput(`${name}: expected true or false, not ${quote(value)}.`);
    // As an object, a sort would lose the order of keys that are digits.
    options[name] = AS_GIVEN.includes(name)
      ? value
      : handle.copy(name === 'sort' && types.isMap(value) ? [...value] : value, given as Document);
  }
  const { readPreference = 'primary', hint, projection, returnDocument = 'before' } = options;
  if (((readPreference as { mode?: unknown }).mode ?? readPreference) !== 'primary')
    throw badInput(
      'readPreference must be primary, since a secondary may hold a document as it was before a revocation.',
    );
  if (hint !== undefined && readRulesIn(handle.model, handle.name).length > 0)
    throw badInput(
      'hint is refused on a collection with read rules, since an index can order by a hidden field.',
    );
  if (returnDocument !== 'before' && returnDocument !== 'after')
    throw badInput(unknownName('returnDocument', quote(returnDocument), ['before', 'after']));
  if (isList(projection))
    options.projection = Object.fromEntries(['_id', ...projection].map((path) => [String(path), 1]));
  else if (projection !== undefined && !isPlainObject(projection))
    throw badInput(`projection: expected an object, not ${quote(projection)}.`);
  pathsInExpression(options.let);
  return options;
}

/** Those that bear on which documents a filter matches, or on how long that may take. */
export const matchingOptions = ({
  collation,
  hint,
  let: variables,
  maxTimeMS,
  comment,
}: Document): Document =>
  Object.fromEntries(
    Object.entries({ collation, hint, let: variables, maxTimeMS, comment }).filter(
      ([, value]) => value !== undefined,
    ),
  );

export const isCollated = ({ collation }: Document): boolean =>
  collation !== undefined && (collation as Document).locale !== 'simple';
