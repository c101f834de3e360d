import type { ReactNode } from 'react';
import { containerOf, nameOf, useEntity } from '../api/entities.js';
import type { PlacedEntity } from '../api/types.js';
import { EntityName, EntityNames, TypeMark } from '../ui/entity-name.js';
import { Icon } from '../ui/icon.js';

const MAX_CRUMBS = 8;

const textOf = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value));

export function EntityHeader({ entity, children }: { entity: PlacedEntity; children: ReactNode }): ReactNode {
  const { id, type, data, parents, subjectParents, tenant, role } = entity;
  const name = nameOf(id, entity);
  const facts: [string, ReactNode][] = Object.entries(data)
    .filter(([, value]) => value !== name)
    .map(([field, value]) => [field, <bdi>{textOf(value)}</bdi>]);
  if (tenant) facts.unshift(['Tenant', <EntityName id={tenant} />]);
  if (role) facts.unshift(['Role', role]);
  if (subjectParents.length > 0) facts.unshift(['Member of', <EntityNames ids={subjectParents} />]);
  const differs = parents.some((parent) => !subjectParents.includes(parent));
  if (differs && parents.length > 1) facts.unshift(['Parents', <EntityNames ids={parents} />]);
  const above = containerOf(entity);
  return (
    <header className="entity-header">
      {above && (
        <nav className="crumbs phrase" aria-label="Ancestors">
          <Crumbs id={above} below={[id]} />
        </nav>
      )}
      <div className="entity-title">
        <TypeMark type={type} />
        <div>
          <h1>
            <bdi>{name}</bdi>
          </h1>
          <code>{id}</code>
        </div>
        <div className="actions">{children}</div>
      </div>
      {facts.length > 0 && (
        <dl className="facts">
          {facts.map(([label, value], index) => (
            <div key={index}>
              <dt>{label}</dt>
              <dd>{value}</dd>
            </div>
          ))}
        </dl>
      )}
    </header>
  );
}

/** Follows first parents upward. Stored data may hold a loop. */
function Crumbs({ id, below }: { id: string; below: string[] }): ReactNode {
  const parent = containerOf(useEntity(id).data);
  const continues = parent !== undefined && parent !== id && !below.includes(parent);
  return (
    <>
      {continues && (below.length < MAX_CRUMBS ? <Crumbs id={parent} below={[...below, id]} /> : '…')}
      <EntityName id={id} />
      <Icon name="chevron" />
    </>
  );
}
