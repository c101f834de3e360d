import { FORMAT_VERSION, META } from '../core/collections.js';
import { START_UP_WRITE_MS } from '../core/limits.js';
import { compileModel } from '../core/model/compile.js';
import type { ModelDefinition } from '../core/model/definition.js';
import { type Model, typesIn } from '../core/model/model.js';
import type { Document } from '../core/values/bson.js';
import { atMost } from '../store/async/at-most.js';
import { readFormat } from '../store/format.js';
import type { Reader, Store } from '../store/store.js';
import type { Engine } from './engine.js';
import { orphansIn } from './renames/orphans.js';

// A store remembers its model, so that a command run without --model does not fall back on the
// built-in one, which would know nothing of its roles and could answer "allowed" in error.

/** In rising authority: an import, or a script with part of the model, must not replace what is served. */
const RECORDERS = ['import', 'library', 'serve'] as const;
type Recorder = (typeof RECORDERS)[number];

const recordIn = async (reader: Reader, id: 'model' | 'names'): Promise<Document | undefined> =>
  (await reader.find(META, { _id: { $in: [id] } }))[0];

export async function recordedDefinition(reader: Reader): Promise<ModelDefinition | undefined> {
  const json = (await recordIn(reader, 'model'))?.json;
  return typeof json === 'string' ? (JSON.parse(json) as ModelDefinition) : undefined;
}

export async function recordedModel(reader: Reader): Promise<Model | undefined> {
  const definition = await recordedDefinition(reader);
  return definition && compileModel(definition);
}

/** All that decides which entries are orphans. */
const namesIn = ({ types, permissions, precedence }: Model): string =>
  JSON.stringify([
    precedence === 'levels',
    [...types.values()].map(({ name, isSubject }) => `${name} ${isSubject}`).sort(),
    permissions.names.sort(),
  ]);

/**
 * Refuses a model under which a stored deny or forbid would count for nothing. That takes a read of
 * every permission document, so it is skipped when the last model that could write had the same names.
 *
 * A script may leave out the part of the served model that it asks nothing about. The result is false
 * when that left entries unchecked.
 */
export async function requireNoOrphans(
  store: Store,
  model: Model,
  { mayBePart = false } = {},
): Promise<boolean> {
  if ((await recordIn(store, 'names'))?.json === namesIn(model)) return true;
  const isServed = mayBePart && (await recordIn(store, 'model'))?.by === 'serve';
  const leftOut = isServed ? typesLeftOut((await recordedModel(store))!, model) : [];
  (await orphansIn(store, model, leftOut)).refuse();
  return leftOut.length === 0;
}

/** The types of `whole` at and beneath which `part` has no entities, under any name. */
function typesLeftOut(whole: Model, part: Model): string[] {
  const types = [...whole.types.values()];
  const kept = types.filter(
    ({ name, collection }) => part.types.has(name) || typesIn(part, collection).length > 0,
  );
  return types
    .filter((type) => !kept.some((each) => each === type || each.above.resource.has(type)))
    .map(({ name }) => name);
}

/**
 * Call it after `requireNoOrphans`, whose result is `checked`. A `command` records only the model's names. After a
 * `carry-over` the earlier model would be refused, so it is replaced whoever recorded it.
 */
export async function recordModel(
  { store, model }: Engine,
  recorder: Recorder | 'command' | 'carry-over',
  checked = true,
): Promise<void> {
  const [known, names] = await Promise.all([recordIn(store, 'model'), recordIn(store, 'names')]);
  const json = JSON.stringify(model.definition);
  const rank = (by: unknown): number => RECORDERS.indexOf(by as Recorder);
  const by = recorder === 'carry-over' ? (known?.by ?? 'import') : recorder;
  const outranked = recorder === 'command' || (known && (recorder === 'import' || rank(known.by) > rank(by)));
  const documents: Document[] =
    outranked || (known?.json === json && known.by === by) ? [] : [{ _id: 'model', json, by }];
  const checkedNames = checked ? namesIn(model) : null;
  // Any write stamps the present format, which merely opening older data must not do.
  if (names?.json !== checkedNames && (documents.length > 0 || (await readFormat(store)) === FORMAT_VERSION))
    documents.push({ _id: 'names', json: checkedNames });
  if (documents.length === 0) return;
  const written = store.note(documents);
  // Questions need no write, so neither a read-only user nor a missing majority stops the start.
  await atMost(
    START_UP_WRITE_MS,
    written.catch((error: unknown) =>
      store.warnings.warn('The model could not be recorded, so give commands --model.', error),
    ),
  );
}
