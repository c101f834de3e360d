import pluralize from 'pluralize';
import type { Filter } from '../../core/values/bson.js';
import type { IdKind } from '../../core/values/ids.js';
import { GROUP_TYPE, PERSON_TYPE, ROLE_TYPE, snake, wordsOf } from '../names.js';
import { notDeleted } from './conditions.js';
import type { Field } from './sample/fields.js';
import type { CollectionSample } from './sample/sample.js';

export interface GuessedLink {
  field: Field;
  target: GuessedType;
}

/** A collection, as the type that it becomes unless it is left out. */
export interface GuessedType {
  name: string;
  sample: CollectionSample;
  idKind?: IdKind;
  kind: 'person' | 'group' | 'thing';
  /** Leaves out what is soft-deleted. */
  where: Filter;
  links: GuessedLink[];
  /** The link that could be its `tenant`. */
  tenant?: GuessedLink;
  /** Set on a cluster. Empty unless two shards can hold the same `_id`. */
  shardKey?: readonly string[];
  /** Its documents join subjects to other things. */
  holdsRows: boolean;
  leftOut?: string;
  /** What the reader should know about it, in sentences. */
  notes: string[];
}

export const isSubject = ({ kind }: GuessedType): boolean => kind !== 'thing';

export const parentTypesOf = ({ links }: GuessedType): GuessedType[] => links.map(({ target }) => target);

function typeNameFor(collection: string, taken: readonly string[]): string {
  const words = wordsOf(collection);
  const base = [...words.slice(0, -1), pluralize.singular(words.at(-1) ?? '') || 'entity'].join('_');
  let name = base;
  for (let suffix = 2; taken.includes(name); suffix++) name = `${base}${suffix}`;
  return name;
}

const hasField = ({ fields }: CollectionSample, pattern: RegExp): boolean =>
  fields.some(({ path }) => pattern.test(snake(path)));

function kindOf(name: string, sample: CollectionSample): GuessedType['kind'] {
  const isLogin = hasField(sample, /^(email|user_?name|login)$/) && hasField(sample, /^(hashed_)?password/);
  if (PERSON_TYPE.test(name) || isLogin) return 'person';
  return GROUP_TYPE.test(name) || ROLE_TYPE.test(name) ? 'group' : 'thing';
}

export function guessTypes(samples: readonly CollectionSample[]): GuessedType[] {
  const types: GuessedType[] = [];
  for (const sample of samples.filter(({ unusable }) => !unusable)) {
    const name = typeNameFor(sample.name, ['anyone', 'everything', ...types.map((type) => type.name)]);
    const [idKind] = sample.idKinds;
    // Sign-in libraries keep each user's passwords and providers' tokens under this name.
    const isCredential = name === 'account' && hasField(sample, /^provider/) && hasField(sample, /^user_id$/);
    types.push({
      name,
      sample,
      idKind,
      kind: kindOf(name, sample),
      where: notDeleted(sample.fields.filter(({ path, many }) => !many && !path.includes('.'))),
      links: [],
      holdsRows: false,
      leftOut: isCredential
        ? 'it looks like sign-in credentials'
        : idKind
          ? undefined
          : `its ids are of type ${sample.idTypes.join(', ')}`,
      notes: [],
    });
  }
  return types;
}
