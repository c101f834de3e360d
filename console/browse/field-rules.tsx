import type { ReactNode } from 'react';
import type { ModelFieldRule } from '../api/schema.js';
import { useSession } from '../state/session.js';
import { TypeMark } from '../ui/entity-name.js';
import { Card, Table } from '../ui/layout.js';

const AS_USUAL = <span className="muted">no more than the rest</span>;

const needs = (rule: string): ReactNode => (rule === 'never' ? 'no user may' : <b>{rule}</b>);

function writing({ read, write, writeByValue }: ModelFieldRule): ReactNode {
  if (write === 'caller') return "it holds its creator's id, and never changes";
  if (!writeByValue) return needs((write ?? read)!);
  return writeByValue.map(({ value, permission }) => (
    <div key={value}>
      <b>{permission}</b> for <code dir="auto">{value}</code>
    </div>
  ));
}

/** The model's `fieldRules`. Nothing if it has none. */
export function FieldRules(): ReactNode {
  const rules = useSession().model.types.flatMap(({ name, fieldRules }) =>
    fieldRules.map((rule) => ({ type: name, rule })),
  );
  if (rules.length === 0) return null;
  return (
    <Card title="Field rules" hint="A field that someone may not read is left out of what they are shown.">
      <Table columns={['Type', 'Field', 'To read', 'To write']}>
        {rules.map(({ type, rule }) => (
          <tr key={`${type} ${rule.path}`}>
            <td>
              <span className="entity">
                <TypeMark type={type} /> {type}
              </span>
            </td>
            <td>
              <code dir="auto">{rule.path}</code>
            </td>
            <td data-label="to read">{rule.read ? needs(rule.read) : AS_USUAL}</td>
            <td data-label="to write">{writing(rule)}</td>
          </tr>
        ))}
      </Table>
    </Card>
  );
}
