import { Fragment, type ReactNode, use } from 'react';
import { ApiError } from '../api/client.js';
import { idOf, nameOf, useEntity } from '../api/entities.js';
import { type Session, SessionContext } from '../state/session.js';
import { Time } from './entry.js';
import { wordingOf } from './error-wording.js';

const TIMESTAMP = /\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z/;

const escaped = (text: string): string => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');

const textsIn = (value: unknown): string[] =>
  typeof value === 'string'
    ? [value]
    : typeof value === 'object' && value
      ? Object.values(value).flatMap(textsIn)
      : [];

/** A reference stays as it is where the entity is missing or hidden. */
function Name({ id }: { id: string }): ReactNode {
  const { data: entity, isPending } = useEntity(id);
  return <bdi title={id}>{entity ? nameOf(id, entity) : isPending ? idOf(id) : id}</bdi>;
}

/** An id may hold spaces and stops, so those that the request and its error name are looked for first. */
function withNames(session: Session, text: string, named: unknown): ReactNode {
  const known = textsIn(named)
    .filter((each) => session.typeOf(each))
    .sort((a, b) => b.length - a.length);
  const types = session.model.types.map(({ name }) => escaped(name));
  const refs = [...known.map(escaped), `(?:${types.join('|')}):\\S+?`].join('|');
  // What is quoted is what was typed.
  const pattern = new RegExp(`((?<=^|[\\s(])(?:${refs})(?=[.,:;)]*(?:\\s|$))|${TIMESTAMP.source})`);
  return text.split(pattern).map((part, index) => {
    if (index % 2 === 0) return <Fragment key={index}>{part}</Fragment>;
    if (session.typeOf(part)) return <Name key={index} id={part} />;
    return Number.isNaN(Date.parse(part)) ? part : <Time key={index} at={part} />;
  });
}

/** An error in the console's words, with names for references and the reader's own times. */
export function ErrorText({ error }: { error: Error | string }): ReactNode {
  const session = use(SessionContext);
  const message = typeof error === 'string' ? error : error.message;
  if (!session) return message;
  if (!(error instanceof ApiError)) return withNames(session, message, []);
  const { verdict, why, who } = wordingOf(error, session);
  const { done, variables } = error.attempt;
  return (
    <>
      {done && `${done} `}
      {verdict && <b>{verdict} </b>}
      {withNames(session, who ? `${why} ${who}` : why, [error.details, variables])}
    </>
  );
}
