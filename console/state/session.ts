import { createContext, use } from 'react';
import type { Caller, Hierarchy, Model, ModelType } from '../api/types.js';
import { EVERYTHING } from './built-ins.js';

function parentTypes({ parents, relationParents, tenant }: ModelType, hierarchy: Hierarchy): string[] {
  const typesOf = (links: ModelType['parents']): string[] =>
    links.filter(({ hierarchies }) => hierarchies.includes(hierarchy)).map(({ type }) => type);
  const byRows = typesOf(relationParents);
  // A tenant's children are those whose links are empty, which would repeat the ones that rows place.
  const hangsFromTenant = tenant && hierarchy === 'RESOURCE' && byRows.length === 0;
  return [...typesOf(parents), ...byRows, ...(hangsFromTenant ? [tenant] : [])];
}

/** Who is signed in, and what the gateway's model says. */
export class Session {
  constructor(
    readonly me: Caller,
    readonly model: Model,
  ) {}

  /** The caller's own subject; absent for the operator and services. */
  get user(): string | undefined {
    return this.me.subject ?? undefined;
  }

  get subjectTypes(): ModelType[] {
    return this.model.types.filter(({ isSubject }) => isSubject);
  }

  /** Whether the type has documents. One that has none cannot be listed, created, moved or deleted. */
  isStored(typeName: string): boolean {
    return this.model.types.some(({ name, hasCollection }) => name === typeName && hasCollection);
  }

  get storedTypes(): ModelType[] {
    return this.model.types.filter(({ hasCollection }) => hasCollection);
  }

  /** The action that forms and lists start with. */
  get usualAction(): string {
    const { read, weakestActions, permissions } = this.model;
    return read ?? weakestActions[0] ?? permissions[0] ?? '';
  }

  /** Whether the caller can ever write entries for `anyone` and `signedIn`. */
  get publishes(): boolean {
    return !this.user || this.model.publish !== null;
  }

  /** `everything` has no type, so there an action gives way to one of its typed permissions. */
  askable(permission: string, resource: string | undefined): string {
    const { actions, types } = this.model;
    return resource === EVERYTHING && actions.includes(permission)
      ? `${permission}-${types.at(-1)!.name}`
      : permission;
  }

  /** The names that an entry on this resource can have. */
  permissionsOn(resource: string): string[] {
    return (this.typeOf(resource) ?? this.model).permissions;
  }

  typeOf(ref: string): ModelType | undefined {
    return this.model.types.find(({ name }) => ref.startsWith(`${name}:`) && ref.length > name.length + 1);
  }

  /** Those that can be listed. */
  typesIn(hierarchy: Hierarchy): ModelType[] {
    return this.storedTypes.filter(({ isSubject }) => isSubject || hierarchy === 'RESOURCE');
  }

  /** What an entity of the type can be created in, or moved to. */
  placesFor({ parents, tenant }: ModelType): ModelType[] {
    return this.model.types.filter(
      ({ name }) => name === tenant || parents.some(({ type }) => type === name),
    );
  }

  rootTypes(hierarchy: Hierarchy): ModelType[] {
    return this.typesIn(hierarchy).filter(
      (type) => !parentTypes(type, hierarchy).some((name) => this.isStored(name)),
    );
  }

  childTypes(parentType: string, hierarchy: Hierarchy): ModelType[] {
    return this.typesIn(hierarchy).filter((type) => parentTypes(type, hierarchy).includes(parentType));
  }
}

export const SessionContext = createContext<Session | undefined>(undefined);

export const useSession = (): Session => use(SessionContext)!;
