import { type ReactNode, useMemo, useState } from 'react';
import { ApiError, askFor } from '../api/client.js';
import { idOf } from '../api/entities.js';
import type { ModelType } from '../api/types.js';
import { goTo } from '../state/route.js';
import { type Session, useSession } from '../state/session.js';
import { EntityName } from '../ui/entity-name.js';
import { EntityPicker } from '../ui/entity-picker.js';
import { Field, Select, useProblem } from '../ui/fields.js';
import { Icon } from '../ui/icon.js';
import { DialogButton } from './dialog-button.js';
import { newId } from './new-id.js';
import { CREATE } from './operations.js';
import { ReasonedDialog } from './reasoned-dialog.js';
import { RoleSelect } from './role.js';

function TextField(props: {
  label: string;
  hint?: string;
  problem?: string;
  value: string;
  onChange: (text: string) => void;
}): ReactNode {
  const { label, hint, problem, value, onChange } = props;
  const input = useProblem(problem);
  return (
    <Field label={label} hint={problem ?? hint}>
      {(id) => (
        <input
          id={id}
          ref={input}
          aria-invalid={!!problem}
          value={value}
          onChange={(event) => onChange(event.target.value)}
        />
      )}
    </Field>
  );
}

/** The types that can be put in the parent. A user creates an entity with none only where `creatableBy` says so. */
function creatableTypes(session: Session, parent: string | undefined): ModelType[] {
  const parentType = parent && session.typeOf(parent)?.name;
  return session.storedTypes.filter((type) => {
    const places = session.placesFor(type);
    return parent
      ? places.some(({ name }) => name === parentType)
      : !session.user || places.length > 0 || !!type.creatableBy;
  });
}

/** Nobody is asked for a field that the parent sets, and a user not for one that no user may fill in. */
const fieldsToFill = ({ user }: Session, { fields, parentFields, fieldRules }: ModelType): string[] =>
  fields
    .filter((field) => !parentFields.includes(field))
    .filter(
      (field) =>
        !user ||
        !fieldRules.some(
          ({ path, read, write, writeByValue }) =>
            `${field}.`.startsWith(`${path}.`) && !writeByValue && (write ?? read) === 'never',
        ),
    );

/** `{ 'a.b': 'x' }` gives `{ a: { b: 'x' } }`. Blank fields are left out. */
function nested(texts: [path: string, text: string][]): Record<string, unknown> {
  const filled = texts
    .filter(([, text]) => text !== '')
    .map(([path, text]) => [path.split('.'), text] as const);
  return Object.fromEntries(
    filled.map(([[key, ...rest], text]) => {
      const inner = filled.filter(([[first, second]]) => first === key && second !== undefined);
      return [
        key,
        rest.length === 0 ? text : nested(inner.map(([keys, each]) => [keys.slice(1).join('.'), each])),
      ];
    }),
  );
}

interface FormProps {
  types: ModelType[];
  parent?: string;
  onClose: () => void;
}

function CreateDialog({ types, parent: fixed, onClose }: FormProps): ReactNode {
  const session = useSession();
  // The last subject type is the one that people are of, in a model that is written top down.
  const [type, setType] = useState(types.findLast(({ isSubject }) => isSubject) ?? types.at(-1)!);
  const madeUpId = useMemo(() => newId(type.idKind), [type.idKind]);
  // What was typed outlasts a change of type, but only what the form shows is sent.
  const [form, setForm] = useState({
    id: undefined as string | undefined,
    parent: fixed,
    asksForTenant: false,
    tenant: undefined as string | undefined,
    role: '',
    texts: new Map<string, string>(),
  });
  const set = (changes: Partial<typeof form>): void => setForm((old) => ({ ...old, ...changes }));
  const { texts, id: idText = madeUpId } = form;
  const places = session.placesFor(type);
  const fields = fieldsToFill(session, type);
  const asksForTenant = form.asksForTenant && !!type.tenant;
  const asksForRole = type.hasRole && !session.user;
  const parent = places.length > 0 ? form.parent : undefined;
  const prefix = `${type.name}:`;
  const id = idText.trim().startsWith(prefix) ? idOf(idText.trim()) : idText.trim();
  const otherType = idText.trim() === id && session.typeOf(id)?.name;

  async function create(reason?: string): Promise<void> {
    const made = await askFor<{ id: string }>(CREATE, {
      id: prefix + id,
      parents: [parent, asksForTenant ? form.tenant : undefined].filter((ref) => ref !== undefined),
      data: nested([...texts].filter(([field]) => fields.includes(field))),
      role: (asksForRole && form.role) || null,
      reason,
    }).catch((error: unknown) => {
      // The parent nearly always says which tenant it is, so that is asked only when it does not.
      if (error instanceof ApiError && error.missing === 'tenant') set({ asksForTenant: true });
      throw error;
    });
    goTo('browse', { id: made.id, tab: 'manage' });
  }

  return (
    <ReasonedDialog
      title="Create an entity"
      about={
        <>
          A new document in the application's collection
          {fixed && (
            <>
              , in <EntityName id={fixed} plain />
            </>
          )}
        </>
      }
      confirm="Create"
      done="Created."
      ready={id !== '' && (!!parent || (!type.tenant && (!session.user || !!type.creatableBy)))}
      send={({ reason }) => create(reason)}
      onClose={onClose}
    >
      <Select
        label="Type"
        names={types.map(({ name }) => name)}
        value={type.name}
        onChange={(chosen) => setType(types.find(({ name }) => name === chosen)!)}
      />
      <TextField
        label="Id"
        hint={`${id && `This makes ${prefix}${id}. `}It cannot be changed later.`}
        problem={
          otherType ? `That is a reference of the type ${otherType}. Change the type, or the id.` : undefined
        }
        value={idText}
        onChange={(text) => set({ id: text })}
      />
      {fields.map((field) => (
        <TextField
          key={field}
          label={field}
          hint={field === fields.at(-1) ? 'Fields are stored as text. A blank one is left out.' : undefined}
          value={texts.get(field) ?? ''}
          onChange={(text) => set({ texts: new Map(texts).set(field, text) })}
        />
      ))}
      {!fixed && places.length > 0 && (
        <EntityPicker
          label="Parent"
          types={places}
          clearable
          value={parent}
          onChange={(ref) => set({ parent: ref, asksForTenant: false, tenant: undefined })}
        />
      )}
      {asksForTenant && (
        <EntityPicker
          label="Tenant"
          types={places.filter(({ name }) => name === type.tenant)}
          value={form.tenant}
          onChange={(ref) => set({ tenant: ref })}
        />
      )}
      {asksForRole && <RoleSelect value={form.role} onChange={(name) => set({ role: name })} />}
    </ReasonedDialog>
  );
}

/** Nothing for a service, or where no type can be created. */
export function CreateButton({ parent }: { parent?: string }): ReactNode {
  const session = useSession();
  const types = creatableTypes(session, parent);
  if (session.me.kind === 'SERVICE' || types.length === 0) return null;
  return (
    <DialogButton
      label={
        <>
          <Icon name="plus" /> {parent ? 'Create in it' : 'Create an entity'}
        </>
      }
    >
      {(close) => <CreateDialog types={types} parent={parent} onClose={close} />}
    </DialogButton>
  );
}
