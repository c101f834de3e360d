import { badInput } from '../../core/errors.js';
import { collectionsOf, type Model } from '../../core/model/model.js';
import { unknownName } from '../../core/suggest.js';
import { invalidAt } from '../../core/validate.js';
import type { Document, Filter } from '../../core/values/bson.js';
import { matcherFor } from '../../core/values/match/matcher.js';
import type { KnownWrite } from '../../engine/data/writes/known-write.js';
import { requireRealBooleans } from '../data/boolean-fields.js';
import { rawDocumentOf } from '../data/document.js';
import { fromExtendedJson } from '../data/extended-json.js';
import { refuseBareWords } from '../read/bare-word.js';
import { type Located, partOf, within } from '../read/location.js';
import type { WrittenCall } from './schema.js';
import { updaterFor } from './update.js';

export type Call = KnownWrite & { line: number };

/** The calls of one assertion under `writes`. Their values are read from the file, where numbers are still numbers. */
export function callsOf(
  model: Model,
  located: Located,
  { transaction, ...call }: WrittenCall & { transaction?: WrittenCall[] },
): Call[] {
  if (!transaction) return [callOf(model, located, call)];
  const [stray] = Object.keys(call);
  if (stray) throw invalidAt([stray], 'This belongs in one of the calls under "transaction".');
  return transaction.map((each, index) => {
    const part = partOf(located, 'transaction', index);
    return within(part, () => callOf(model, part, each));
  });
}

function callOf(model: Model, located: Located, { collection, ...keys }: WrittenCall): Call {
  const { line } = located;
  if (collection === undefined) throw invalidAt(['collection'], 'This is missing.');
  if (!collectionsOf(model).includes(collection))
    throw invalidAt(['collection'], unknownName('collection', collection, collectionsOf(model)));

  function valueOf<Value>(key: string, read: (value: unknown) => Value): Value {
    const part = partOf(located, key);
    refuseBareWords(part.file, part.withBareWords?.(), [key]);
    return within(part, (value) => read(fromExtendedJson(value)));
  }
  const filterAt = (key: string): Filter =>
    valueOf(key, (filter) => {
      matcherFor(filter as Filter);
      return filter as Filter;
    });

  switch (Object.keys(keys).sort().join()) {
    case 'insert': {
      const part = partOf(located, 'insert');
      requireRealBooleans(model, collection, part);
      const document = within(part, (value) => rawDocumentOf(model, collection, value));
      return { line, collection, kind: 'insert', document };
    }
    case 'filter,update': {
      const { update, updater } = valueOf('update', (value) => ({
        update: value,
        updater: updaterFor(value),
      }));
      const apply = (document: Document): Document =>
        within(partOf(located, 'update'), () => updater(document));
      return { line, collection, kind: 'update', filter: filterAt('filter'), update, apply };
    }
    case 'delete':
      return { line, collection, kind: 'delete', filter: filterAt('delete') };
    default:
      throw badInput(
        'A write has "insert" with a document, "delete" with a filter, or "filter" and "update".',
      );
  }
}
