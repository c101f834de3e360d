import { unique } from '../../core/group.js';
import type { FieldRule, Model } from '../../core/model/model.js';

/** A difference that no check shows, but that changes what callers can see or write. */
export interface RuleChange {
  /** Its place in the model, such as `rules.anonymous`. */
  setting: string;
  before: string;
  after: string;
  meaning: string;
}

const MEANINGS: Record<keyof Model['rules'], string> = {
  anonymous: 'whether callers with no credentials get what anyone is allowed',
  read: "the action that lets a user read an entity's fields",
  update: 'the action that lets a user change a document through a guarded collection',
  delete: 'the action that lets a user delete a document through a guarded collection',
  openCollections: 'the collections that a guarded query may join with no check',
  manage: 'the action that lets a user grant, revoke, move and delete',
  create: 'the action that lets a user create',
  createSubject: 'the action that lets a user create a subject',
  publish: 'the action that lets a user make something public',
  monotonic: "whether a write may leave a child's level below an ancestor's",
};

const FIELD_MEANINGS = { read: 'what reading the field takes', write: 'what changing the field takes' };

const fieldRulesOf = ({ types }: Model, name: string): readonly FieldRule[] =>
  types.get(name)?.fieldRules ?? [];

function describeFieldRule(rule: FieldRule['write']): string {
  if (!(rule instanceof Map)) return typeof rule === 'object' ? rule.name : (rule ?? 'none');
  const values = [...rule].map(([value, { name }]) => `${value}: ${name}`);
  return `{ ${values.sort().join(', ')} }`;
}

const listed = (names: readonly string[]): string => names.toSorted().join(', ') || 'none';

export function ruleChanges(...models: [before: Model, after: Model]): RuleChange[] {
  const compare = (setting: string, meaning: string, read: (model: Model) => string): RuleChange[] => {
    const [before, after] = models.map(read) as [string, string];
    return before === after ? [] : [{ setting, before, after, meaning }];
  };
  const inBoth = <Value>(read: (model: Model) => Value[]): Value[] =>
    read(models[0]).filter((value) => read(models[1]).includes(value));
  // A type that comes or goes counts too, since its rules bind the other types of its collection.
  const typeNames = unique(models.flatMap(({ types }) => [...types.keys()]));
  return [
    ...Object.entries(MEANINGS).flatMap(([key, meaning]) =>
      compare(`rules.${key}`, meaning, ({ rules }) => {
        const value = rules[key as keyof typeof MEANINGS];
        return typeof value === 'object' ? listed(value) : String(value ?? 'none');
      }),
    ),
    ...inBoth(({ types }) => [...types.keys()]).flatMap((name) =>
      compare(`types.${name}.fields`, 'the fields that lists show', ({ types }) =>
        listed(types.get(name)!.fields),
      ),
    ),
    ...typeNames.flatMap((name) => [
      ...compare(
        `types.${name}.creatableBy`,
        'who may create one that has no parent',
        ({ types }) => types.get(name)?.creatableBy ?? 'none',
      ),
      ...unique(models.flatMap((model) => fieldRulesOf(model, name).map(({ path }) => path))).flatMap(
        (path) =>
          (['read', 'write'] as const).flatMap((key) =>
            compare(`types.${name}.fieldRules.${path}.${key}`, FIELD_MEANINGS[key], (model) =>
              describeFieldRule(fieldRulesOf(model, name).find((rule) => rule.path === path)?.[key]),
            ),
          ),
      ),
    ]),
    ...inBoth(({ permissions }) => permissions.names).flatMap((name) =>
      compare(`permissions.${name}.internal`, 'whether users are kept from granting it', ({ permissions }) =>
        String(permissions.isInternal(name)),
      ),
    ),
  ];
}
