import { randomUUID } from 'node:crypto';
import type { GraphQLResolveInfo } from 'graphql';
import { badInput, quote } from '../../core/errors.js';
import { unique } from '../../core/group.js';
import { type EntityType, relationsFrom, typeNamed } from '../../core/model/model.js';
import { subjectOrBuiltIn } from '../../core/values/refs.js';
import type { Engine } from '../../engine/engine.js';
import type { Questions } from '../../engine/scope.js';
import { callerOf } from '../../guard/actor-of.js';
import { noteFiltered } from '../../guard/visible-filter.js';
import type { AccessArguments, AccessOptions, AnyModel } from './types.js';

export interface Caller {
  readonly engine: Engine;
  readonly subject: string;
  /** All must hold. With none, the model's rules choose the documents. */
  readonly permissions: readonly string[];
  readonly type?: string;
  /** It reads what documents refer to, so the open collections too. */
  readonly populates?: boolean;
  /** Told when a command is narrowed by those permissions. */
  readonly onNarrowed?: () => void;
}

export async function treegateOf({ treegate }: AccessOptions, model: AnyModel): Promise<Questions> {
  const given = (typeof treegate === 'function' ? await treegate(model.db) : treegate) as
    Questions | undefined;
  if (!given?.engine) throw badInput(`The "treegate" option of ${model.modelName} gave no open Treegate.`);
  return given;
}

/** The types that a Mongoose model's documents can have. */
export function typesOf(engine: Engine, model: AnyModel, name?: string): EntityType[] {
  const { name: collection } = model.collection;
  if (name === undefined)
    return [...engine.model.types.values()].filter((type) => type.collection === collection);
  const type = typeNamed(engine.model, name);
  if (type.collection === collection) return [type];
  throw badInput(
    `${model.modelName} reads the collection ${quote(collection)}, which the type "${name}" does not have.`,
  );
}

function resolversCaller({ type }: AccessOptions, model: AnyModel, info: GraphQLResolveInfo): Caller {
  const { engine, subject, visible } = callerOf(info, 'accessibleBy');
  const listed = typesOf(engine, model, type).find(({ name }) => name === visible?.type.name);
  if (!visible || !listed) return { engine, subject, permissions: [], type };
  return {
    engine,
    subject,
    permissions: visible.permissions,
    type: listed.name,
    onNarrowed: () => noteFiltered(info),
  };
}

/** Treegate is looked up for each command, so a query can be made before it is open. */
export function callerFor(
  options: AccessOptions,
  model: AnyModel,
  accessArguments: AccessArguments,
): { label: string; load: () => Promise<Caller> } {
  const [subjectOrInfo, permission] = accessArguments;
  // A permission that is undefined by mistake must not fall back to a weaker one.
  const isComplete = accessArguments.length < 2 || typeof permission === 'string';
  const isInfo = typeof subjectOrInfo === 'object' && subjectOrInfo !== null && 'parentType' in subjectOrInfo;
  if (!isComplete || (!isInfo && typeof subjectOrInfo !== 'string'))
    throw badInput("accessibleBy takes a subject and a permission, a subject alone, or a resolver's info.");
  const namedFor = (engine: Engine): string[] => {
    if (permission === undefined) return [];
    const holdsOnlyRows =
      typesOf(engine, model).length === 0 && relationsFrom(engine.model, model.collection.name).length > 0;
    if (!holdsOnlyRows) return [permission];
    throw badInput(
      `${model.modelName} reads the collection ${quote(model.collection.name)}, which no type has, so no permission can choose its documents.`,
    );
  };
  if (isInfo) {
    const load = async (): Promise<Caller> => {
      const caller = resolversCaller(options, model, subjectOrInfo);
      return { ...caller, permissions: unique([...caller.permissions, ...namedFor(caller.engine)]) };
    };
    return { label: randomUUID(), load };
  }
  const load = async (): Promise<Caller> => {
    const { engine } = await treegateOf(options, model);
    const type = options.type && typesOf(engine, model, options.type)[0]!.name;
    return {
      engine,
      subject: subjectOrBuiltIn(engine.model, subjectOrInfo),
      permissions: namedFor(engine),
      type,
    };
  };
  return { label: JSON.stringify([subjectOrInfo, permission]), load };
}

/** For a command that was narrowed more than once. */
export function jointCaller(callers: readonly Caller[]): Caller {
  const [first] = callers as [Caller];
  if (callers.some(({ engine, subject }) => engine !== first.engine || subject !== first.subject))
    throw badInput(
      'One call cannot be made as two callers. Give each their own query, or their own documents.',
    );
  const types = unique(callers.flatMap(({ type }) => type ?? []));
  if (types.length > 1) throw badInput(`One call cannot be narrowed to the types ${types.join(' and ')}.`);
  return {
    ...first,
    permissions: unique(callers.flatMap(({ permissions }) => permissions)),
    type: types[0],
    onNarrowed: () => callers.forEach(({ onNarrowed }) => onNarrowed?.()),
  };
}
