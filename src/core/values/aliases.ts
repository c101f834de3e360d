import { quote } from '../errors.js';
import { unique } from '../group.js';
import { type EntityType, type Model, typeNamed } from '../model/model.js';
import type { Document } from './bson.js';
import { asId, type IdKind } from './ids.js';
import { valuesAt } from './paths.js';
import { typeOfRef } from './refs.js';

/*
 * A row that names entities `by` a field yields an alias, such as "the users whose role is admin".
 * Each entity answers to its reference and to its aliases, which together are its names. So a row
 * and an entity meet by comparing names, and the others that share an alias are never loaded.
 */

export interface Alias {
  readonly type: EntityType;
  readonly by: string;
  readonly kind: IdKind;
  readonly text: string;
}

// A type's name holds no "#", so an alias never reads as a reference.
const ALIAS = /^([\w-]+)#(\d+)#(\w+)#([^]*)$/;

export const aliasName = ({ type, by, kind, text }: Alias): string =>
  `${type.name}#${type.aliasFields.indexOf(by)}#${kind}#${text}`;

export const isAlias = (name: string): boolean => /^[\w-]+#/.test(name);

export function parseAlias(type: EntityType, name: string): Alias | undefined {
  const [, typeName, index, kind, text] = ALIAS.exec(name) ?? [];
  if (typeName !== type.name) return undefined;
  return { type, by: type.aliasFields[Number(index)]!, kind: kind as IdKind, text: text! };
}

/** The alias that a stored value is, if it is text, an id or a whole number. */
export function aliasOfValue(type: EntityType, by: string, value: unknown): string | undefined {
  const id = asId(value);
  return id && aliasName({ type, by, ...id });
}

export const aliasesOf = (type: EntityType, document: Document): string[] =>
  unique(
    type.aliasFields.flatMap((by) =>
      valuesAt(document, by)
        .flat()
        .flatMap((value) => aliasOfValue(type, by, value) ?? []),
    ),
  );

export const typeOfName = (model: Model, name: string): EntityType =>
  isAlias(name) ? typeNamed(model, name.slice(0, name.indexOf('#'))) : typeOfRef(model, name);

/** A name as people read it. An alias's value comes from a row, so it can be left out. */
export function describeName(model: Model, name: string, withValue = true): string {
  const alias = parseAlias(typeOfName(model, name), name);
  return alias ? describeAlias(alias.type.name, alias.by, withValue ? alias.text : undefined) : name;
}

export const describeAlias = (type: string, by: string, text?: string): string =>
  `each ${type} whose ${by} ${text === undefined ? 'the row names' : `is ${quote(text)}`}`;
