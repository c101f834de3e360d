// Entities and lists of them, as far as one caller may see them.
import { type RowSource, sourceOf } from '../../core/decision/explain/explanation.js';
import type { EntityNode } from '../../core/decision/node.js';
import { TreegateError } from '../../core/errors.js';
import type { Hierarchy } from '../../core/model/definition.js';
import { NO_COLLECTION, typeNamed } from '../../core/model/model.js';
import type { Filter } from '../../core/values/bson.js';
import {
  canonicalRef,
  canonicalSubject,
  doesNotExist,
  subjectOrBuiltIn,
  typeOfRef,
} from '../../core/values/refs.js';
import { type Owned, ownedPage } from '../people/owned.js';
import { descriptionsIn } from '../reads/described/description.js';
import type { Entity } from '../reads/entity.js';
import { listPage, type WhoCanPage } from '../reads/lists/lists.js';
import type { Page, PageInput } from '../reads/lists/page.js';
import { ReadableFields } from '../reads/readable-fields.js';
import type { Visibility } from '../reads/visibility.js';
import type { WhoCanInput } from '../questions.js';
import type { Asker } from './asker.js';
import type {
  EntitiesInput,
  EntityInput,
  FilterInput,
  OwnListInput,
  PlacementInput,
  ReadOptions,
  SubjectInput,
} from './inputs.js';

/** Where an entity stands. A user is shown only the parents that they know of, and only their own role. */
export interface Placement {
  parents: string[];
  subjectParents: string[];
  /** What its own tenant field names, where its type has one. */
  tenant?: string;
  role: string | null;
}

/** A parent that a relation's row gives. */
export interface ParentSource {
  parent: string;
  hierarchy: Hierarchy;
  source: RowSource;
}

export async function findAll(asker: Asker, input: OwnListInput): Promise<Page<Entity>> {
  const [subject, permission] = [asker.subjectOf(input), asker.askable(input.permission ?? 'view')];
  return asker.scope({ consistency: input.consistency }).findAll({ ...input, subject, permission });
}

export async function entities(asker: Asker, input: EntitiesInput): Promise<Page<Entity>> {
  asker.refuseUsers('entities');
  asker.refuseNarrowing(input, 'This read');
  const type = typeNamed(asker.engine.model, input.type);
  const page = await listPage(await asker.engine.facts(asker.request('FRESH')), type, undefined, input);
  return asker.engine.store.toCallerBson(page);
}

export async function entity(asker: Asker, input: EntityInput): Promise<Entity | null> {
  const visibility = await asker.visibility(input);
  const { facts } = visibility;
  const ref = canonicalRef(facts.model, input.id);
  if (await visibility.isHidden(ref)) return null;
  const type = typeOfRef(facts.model, ref);
  if (type.collection === NO_COLLECTION)
    return (await facts.resolve(() => facts.node(ref))) ? { id: ref, type: type.name, data: {} } : null;
  const page = await listPage(facts, type, undefined, {
    where: { id: ref },
    first: 1,
  });
  const [entity = null] = await visibility.withReadableData(page.nodes);
  return asker.engine.store.toCallerBson(entity);
}

/** For use inside `facts.resolve`. Trusted code may name the subject that it is to be shown to. */
function shownNode(asker: Asker, visibility: Visibility, input: PlacementInput): EntityNode | undefined {
  const { facts } = visibility;
  const ref = canonicalRef(facts.model, input.id);
  const reader = input.subject ? subjectOrBuiltIn(facts.model, asker.subjectOf(input)) : asker.user;
  const node = visibility.knows(ref) ? facts.node(ref) : undefined;
  return node && new ReadableFields(facts, reader).shownNode(node);
}

export async function placement(asker: Asker, input: PlacementInput): Promise<Placement> {
  const visibility = await asker.visibility(input);
  return visibility.facts.resolve(() => {
    const node = shownNode(asker, visibility, input);
    const known = (refs: readonly string[] = []): string[] =>
      refs.filter((parent) => visibility.knows(parent));
    const role = !asker.user || asker.user === node?.ref ? node?.role : undefined;
    return {
      parents: known(node?.parents.resource),
      subjectParents: known(node?.parents.subject),
      ...(node?.tenant && visibility.knows(node.tenant) && { tenant: node.tenant }),
      role: role ?? null,
    };
  });
}

export async function parentSources(asker: Asker, input: PlacementInput): Promise<ParentSource[]> {
  if (asker.caller.kind === 'anonymous') return [];
  const visibility = await asker.visibility(input);
  const { facts } = visibility;
  const ref = canonicalRef(facts.model, input.id);
  return facts.resolve(() =>
    (shownNode(asker, visibility, input)?.rowParents ?? [])
      .filter(({ parent }) => visibility.knows(parent))
      .map(({ parent, hierarchy, origin }) => ({
        parent,
        hierarchy,
        source: sourceOf(origin, [ref, parent], visibility.viewpoint()),
      })),
  );
}

export async function accessFilter(asker: Asker, input: FilterInput): Promise<Filter> {
  asker.refuseUsers('accessFilter');
  return asker
    .scope(input)
    .accessFilter(asker.subjectOf(input), input.permission ?? 'view', input.type, descriptionsIn(input));
}

export async function whoCan(asker: Asker, input: ReadOptions & WhoCanInput): Promise<WhoCanPage> {
  asker.requireSignedIn();
  return asker
    .scope({ consistency: input.consistency })
    .whoCan({ ...input, permission: asker.askable(input.permission) });
}

export async function owned(asker: Asker, input: SubjectInput & PageInput): Promise<Page<Owned>> {
  asker.requireSignedIn();
  const visibility = await asker.visibility(input);
  const { facts } = visibility;
  const subject = canonicalSubject(facts.model, input.subject);
  if (subject !== asker.user) await visibility.requireManager(subject);
  const owner = await facts.resolve(() => facts.node(subject));
  if (!owner) throw new TreegateError('NOT_FOUND', doesNotExist(subject));
  return ownedPage(visibility, owner, input);
}
