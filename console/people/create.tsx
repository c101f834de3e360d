import { type ReactNode, useState } from 'react';
import { ApiError, askFor } from '../api/client.js';
import type { ModelType } from '../api/types.js';
import { goTo } from '../state/route.js';
import { type Session, useSession } from '../state/session.js';
import { EntityName } from '../ui/entity-name.js';
import { EntityPicker } from '../ui/entity-picker.js';
import { Field, Select } from '../ui/fields.js';
import { Icon } from '../ui/icon.js';
import { DialogButton } from './dialog-button.js';
import { newId } from './new-id.js';
import { CREATE } from './operations.js';
import { ReasonedDialog } from './reasoned-dialog.js';
import { RoleSelect } from './role.js';

const TextField = (props: {
  label: string;
  hint?: string;
  value: string;
  onChange: (text: string) => void;
}): ReactNode => (
  <Field label={props.label} hint={props.hint}>
    {(id) => <input id={id} value={props.value} onChange={(event) => props.onChange(event.target.value)} />}
  </Field>
);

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
  const blank = (type: ModelType) => ({
    type,
    id: newId(type.idKind),
    parent: fixed,
    asksForTenant: false,
    tenant: undefined as string | undefined,
    role: '',
    texts: new Map<string, string>(),
  });
  // The last subject type is the one that people are of, in a model that is written top down.
  const [form, setForm] = useState(() =>
    blank(types.findLast(({ isSubject }) => isSubject) ?? types.at(-1)!),
  );
  const set = (changes: Partial<typeof form>): void => setForm({ ...form, ...changes });
  const { type, parent, tenant, role, texts } = form;
  const places = session.placesFor(type);
  const id = form.id.trim();
  const fields = fieldsToFill(session, type);

  async function create(reason?: string): Promise<void> {
    const made = await askFor<{ id: string }>(CREATE, {
      id: `${type.name}:${id}`,
      parents: [parent, tenant].filter((ref) => ref !== undefined),
      data: nested([...texts]),
      role: role || null,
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
        onChange={(chosen) => setForm(blank(types.find(({ name }) => name === chosen)!))}
      />
      <TextField
        label="Id"
        hint="It cannot be changed later."
        value={form.id}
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
          key={type.name}
          label="Parent"
          types={places}
          value={parent}
          onChange={(ref) => set({ parent: ref, asksForTenant: false, tenant: undefined })}
        />
      )}
      {form.asksForTenant && (
        <EntityPicker
          label="Tenant"
          types={places.filter(({ name }) => name === type.tenant)}
          value={tenant}
          onChange={(ref) => set({ tenant: ref })}
        />
      )}
      {type.hasRole && !session.user && <RoleSelect value={role} onChange={(name) => set({ role: name })} />}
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
