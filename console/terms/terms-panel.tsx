import { type ReactNode, useState } from 'react';
import { useSession } from '../state/session.js';
import { EntityName } from '../ui/entity-name.js';
import { EntityPicker } from '../ui/entity-picker.js';
import { Select } from '../ui/fields.js';
import { Token } from '../ui/token.js';
import { ContextField } from './context-field.js';
import { useTerms } from './terms.js';

const ADD = '(add a permission)';

/** The context, `within` and `only` that Explain and View as share. */
export function TermsPanel(): ReactNode {
  const { user, model } = useSession();
  const [terms, setTerms] = useTerms();
  const { context = {}, within = [], only = [] } = terms;
  const given = Object.keys(context).length + within.length + only.length;
  const [startsOpen] = useState(given + model.context.length > 0);
  const offered = model.context.filter(({ fromCaller }) => fromCaller || !user);
  const withheld = model.context.filter((each) => !offered.includes(each)).map(({ name }) => name);

  function setValue(name: string, value: unknown): void {
    const values = Object.entries({ ...context, [name]: value }).filter(([, each]) => each !== undefined);
    setTerms({ ...terms, context: values.length > 0 ? Object.fromEntries(values) : undefined });
  }
  // An empty list would allow nothing, so taking the last name away lifts the bound.
  const setList = (key: 'within' | 'only', names: string[]): void =>
    setTerms({ ...terms, [key]: names.length > 0 ? [...new Set(names)] : undefined });
  const tokens = (key: 'within' | 'only'): ReactNode => (
    <div className="phrase">
      {terms[key]?.map((name, _, all) => (
        <Token
          key={name}
          name={name}
          onRemove={() =>
            setList(
              key,
              all.filter((other) => other !== name),
            )
          }
        >
          {key === 'within' ? <EntityName id={name} plain /> : name}
        </Token>
      ))}
    </div>
  );

  return (
    <details className="card terms" open={startsOpen}>
      <summary>Context and scope {given > 0 && <span className="count">{given} given</span>}</summary>
      {offered.length > 0 && (
        <div className="terms-row" role="group" aria-label="Context">
          {offered.map((declared) => (
            <ContextField
              key={declared.name}
              declared={declared}
              value={new Map(Object.entries(context)).get(declared.name)}
              onChange={(value) => setValue(declared.name, value)}
            />
          ))}
        </div>
      )}
      <div className="terms-row">
        <div className="field">
          <EntityPicker
            label="Within"
            types={model.types}
            onChange={(id) => id && setList('within', [...within, id])}
          />
          {tokens('within')}
        </div>
        <div className="field">
          <Select
            label="Only"
            names={[ADD, ...model.permissions.filter((name) => !only.includes(name))]}
            value={ADD}
            onChange={(name) => setList('only', [...only, name])}
          />
          {tokens('only')}
        </div>
      </div>
      <footer>
        <p className="muted">
          These are not part of the page's address, and last until you reload it.
          {withheld.length > 0 && ` You cannot give ${withheld.join(', ')} yourself.`}
        </p>
        {given > 0 && (
          <button type="button" className="button small" onClick={() => setTerms({})}>
            Clear
          </button>
        )}
      </footer>
    </details>
  );
}
