import { createContext, type ReactNode, use } from 'react';
import { idOf, nameOf, useEntity } from '../api/entities.js';
import type { DeletedEntity } from '../api/schema.js';
import type { Entity } from '../api/types.js';
import { EVERYTHING, isBuiltIn, meaningOf } from '../state/built-ins.js';
import { linkTo } from '../state/route.js';
import { useSession } from '../state/session.js';
import { Icon } from './icon.js';

const HUES = 6;

/** The type's initial: round for a subject, square for the rest. */
export function TypeMark({ type }: { type: string | undefined }): ReactNode {
  const { types } = useSession().model;
  const index = types.findIndex(({ name }) => name === type);
  const shape = types[index]?.isSubject ? 'round' : '';
  const hue = index < 0 ? '' : `hue-${index % HUES}`;
  return <span className={`mark ${shape} ${hue}`} data-initial={type?.[0] ?? '?'} aria-hidden="true" />;
}

/** The mark of a reference's type, or of a built-in name. */
export function NameMark({ id }: { id: string }): ReactNode {
  const type = useSession().typeOf(id);
  if (!isBuiltIn(id)) return <TypeMark type={type?.name} />;
  return (
    <span className={id === EVERYTHING ? 'mark' : 'mark round'}>
      <Icon name="globe" />
    </span>
  );
}

/** Around a record of the past: those that it names which are gone. Another entity may have such an id today. */
export const Deleted = createContext<readonly DeletedEntity[] | null>(null);

interface NameProps {
  id: string;
  /** Saves a look-up, when a list has brought it already. */
  entity?: Entity;
  plain?: boolean;
}

/** A link to an entity, by its name if the caller may see that. */
export function EntityName({ id, entity, plain }: NameProps): ReactNode {
  const session = useSession();
  const type = session.typeOf(id);
  const gone = use(Deleted)?.find((each) => each.id === id);
  const { data: found } = useEntity(entity || gone || !type ? undefined : id);
  if (gone)
    return (
      <span className="entity" title={id}>
        <NameMark id={id} />
        <bdi>{gone.name ?? idOf(id)}</bdi> <span className="muted">(deleted)</span>
      </span>
    );
  const isStandIn = !type && id.startsWith('hidden:');
  const content = (
    <>
      <NameMark id={id} />
      <bdi>{isStandIn ? 'Hidden from you' : type ? nameOf(id, entity ?? found) : id}</bdi>
    </>
  );
  const hasPage = isBuiltIn(id) ? !session.user : type && found !== null;
  const title = meaningOf(id) ?? id;
  return plain || !hasPage ? (
    <span className="entity" title={isStandIn ? undefined : title}>
      {content}
    </span>
  ) : (
    <a className="entity" title={title} href={linkTo('browse', { id })}>
      {content}
    </a>
  );
}

export const EntityNames = ({ ids, plain }: { ids: string[]; plain?: boolean }): ReactNode => (
  <span className="phrase">
    {ids.map((id) => (
      <EntityName key={id} id={id} plain={plain} />
    ))}
  </span>
);

/** The author of a write: a subject, or a word such as "operator". */
export const Author = ({ by, actor }: { by: string; actor: string | null }): ReactNode => (
  <>
    {by.includes(':') ? <EntityName id={by} /> : by}
    {actor && (
      <span className="muted">
        {' '}
        (really <bdi>{actor}</bdi>)
      </span>
    )}
  </>
);
