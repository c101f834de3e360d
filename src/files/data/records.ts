import { isList, isPlainObject } from '../../core/values/bson.js';
import { quote } from '../../core/errors.js';
import { unknownName } from '../../core/suggest.js';
import type { JsonCursor } from '../read/json-cursor.js';
import { errorAt, partOf, type Located } from '../read/location.js';

const LISTS = ['grants', 'ledger', 'events', 'rowChanges', 'permissionDocuments', 'imported'] as const;
const SINGLES = ['model', 'format', 'cases', '$schema'] as const;
/** These hold a list under each of several names. */
const GROUPED = {
  entities: 'a list of entities for each type',
  documents: 'a list of documents for each collection',
} as const;
const KEYS: readonly string[] = [...Object.keys(GROUPED), ...LISTS, ...SINGLES];

export type Section = keyof typeof GROUPED | (typeof LISTS)[number] | (typeof SINGLES)[number];

/** One record of a data file, or one of its keys that holds a single value. */
export interface FileRecord {
  readonly section: Section;
  /** For an entity, the name of its type; for a document, of its collection. */
  readonly name?: string;
  readonly located: Located;
}

function sectionOf(key: string, file: string, line: number): Section {
  if (!KEYS.includes(key)) throw errorAt(file, line, unknownName('key', key, KEYS));
  return key as Section;
}

const holdsList = (section: Section): boolean => (LISTS as readonly string[]).includes(section);

const isGrouped = (section: Section): section is keyof typeof GROUPED => section in GROUPED;

/** A key with nothing under it counts as empty. */
export function elementsOf(list: Located): Located[] {
  const { value, file, line } = list;
  if (value === null || value === undefined) return [];
  if (!isList(value)) throw errorAt(file, line, `Expected a list, not ${quote(value)}.`);
  return value.map((_, index) => partOf(list, index));
}

function keysOf({ value, file, line }: Located, what: string): string[] {
  if (value === null || value === undefined) return [];
  if (!isPlainObject(value)) throw errorAt(file, line, `Expected ${what}, not ${quote(value)}.`);
  return Object.keys(value);
}

/** The records under one key of a file or a case. */
export function* recordsUnder(section: Section, part: Located): Generator<FileRecord, void> {
  if (holdsList(section)) for (const located of elementsOf(part)) yield { section, located };
  else if (!isGrouped(section)) yield { section, located: part };
  else {
    for (const name of keysOf(part, GROUPED[section]))
      for (const located of elementsOf(partOf(part, name))) yield { section, name, located };
  }
}

/** The records of a data file that was parsed whole. A bare list holds grants. */
export function* recordsOfValue(whole: Located): Generator<FileRecord, void> {
  if (isList(whole.value)) return yield* recordsUnder('grants', whole);
  for (const key of keysOf(whole, 'entities and grants')) {
    const part = partOf(whole, key);
    yield* recordsUnder(sectionOf(key, part.file, part.line), part);
  }
}

/** The same records from a JSON file, one at a time. */
export function* recordsOfJson(cursor: JsonCursor): Generator<FileRecord> {
  const elements = (): Iterable<Located> =>
    cursor.peek() === '[' ? cursor.elements() : elementsOf(cursor.value());
  if (cursor.peek() === '[') for (const located of elements()) yield { section: 'grants', located };
  else {
    for (const key of cursor.keys()) {
      const section = sectionOf(key, cursor.file, cursor.line);
      if (holdsList(section)) for (const located of elements()) yield { section, located };
      else if (!isGrouped(section) || cursor.peek() !== '{') yield* recordsUnder(section, cursor.value());
      else
        for (const name of cursor.keys()) for (const located of elements()) yield { section, name, located };
    }
  }
  if (cursor.peek()) throw cursor.expected('the end of the file (name a file of JSON lines .jsonl)');
}

/** Each line holds a grant, or a small data file of its own. */
export function* recordsOfJsonLines(cursor: JsonCursor): Generator<FileRecord> {
  while (cursor.peek()) {
    const located = cursor.value();
    const { value } = located;
    const isGrant = isPlainObject(value) && ('subject' in value || 'resource' in value);
    if (isGrant) yield { section: 'grants', located };
    else yield* recordsOfValue(located);
  }
}

/** `mongoexport` writes one document after another, or with `--jsonArray` a list of them. */
export function* recordsOfMongoExport(cursor: JsonCursor): Generator<FileRecord> {
  while (cursor.peek()) {
    for (const located of cursor.peek() === '[' ? cursor.elements() : [cursor.value()])
      yield { section: 'grants', located };
  }
}
