import { useCombobox } from 'downshift';
import { type ReactNode, useEffect, useId, useState } from 'react';
import { nameOf, useEntity } from '../api/entities.js';
import { meaningOf } from '../state/built-ins.js';
import { useSession } from '../state/session.js';
import { EntityName, NameMark } from './entity-name.js';
import { useProblem } from './fields.js';
import { Icon } from './icon.js';
import { useSuggestions } from './suggestions.js';

const { InputChange, InputKeyDownEnter, ItemClick } = useCombobox.stateChangeTypes;

interface PickerProps {
  label: string;
  types: { name: string }[];
  /** The built-in names that may be chosen. */
  builtIns?: string[];
  /** Adds a button that empties it. */
  clearable?: boolean;
  value?: string;
  /** It is given nothing when the box was emptied. */
  onChange: (ref: string | undefined) => void;
}

/** Typed text stays until it is a choice, or Escape takes it back. Meanwhile the form cannot be sent. */
export function EntityPicker({
  label,
  types,
  builtIns = [],
  clearable,
  value,
  onChange,
}: PickerProps): ReactNode {
  const [draft, setDraft] = useState<{ text: string; over?: string }>();
  const typed = draft?.over === value ? draft?.text : undefined;
  const text = typed?.trim();
  const [searches, setSearches] = useState(false);
  const [hasLeft, setLeft] = useState(false);
  const { data: chosen } = useEntity(value);
  const names = types.map(({ name }) => name);
  const { items, exact, note } = useSuggestions(names, builtIns, text ?? '', searches || !!text);

  const valueType = useSession().typeOf(value ?? '')?.name;
  const misfit =
    valueType && !names.includes(valueType) ? `Choose one of the type ${names.join(' or ')}.` : undefined;
  const problem =
    text === undefined ? misfit : 'This is not chosen yet. Pick from the list, or type a whole reference.';
  const box = useProblem(problem);
  const problemId = useId();

  function choose(ref: string | undefined): void {
    setDraft(undefined);
    if (ref !== value) onChange(ref);
  }
  // A name's match may come after the focus has moved on.
  useEffect(() => {
    if (hasLeft && text !== undefined && (text === '' || exact)) choose(exact?.id);
  });

  const combobox = useCombobox({
    items,
    selectedItem: null,
    inputValue: typed ?? (value ? nameOf(value, chosen) : ''),
    itemToString: (item) => item?.id ?? '',
    stateReducer: (_, { type, changes }) =>
      type === InputChange ? { ...changes, highlightedIndex: changes.inputValue?.trim() ? 0 : -1 } : changes,
    onStateChange: ({ type, selectedItem, isOpen: opens }) => {
      if (selectedItem && (type === ItemClick || type === InputKeyDownEnter)) choose(selectedItem.id);
      if (opens !== undefined) setSearches(opens);
    },
  });
  const { getLabelProps, getInputProps, getMenuProps, getItemProps, highlightedIndex, isOpen } = combobox;
  const highlighted = isOpen ? items[highlightedIndex] : undefined;
  const showsProblem = !!problem && !isOpen;
  const input = getInputProps({
    ref: box,
    placeholder: 'Search, or type:id',
    spellCheck: false,
    onChange: (event) => {
      setLeft(false);
      setDraft({ text: (event.target as HTMLInputElement).value, over: value });
    },
    onFocus: (event) => {
      setLeft(false);
      (event.target as HTMLInputElement).select();
    },
    // In a window that has lost the focus, the typing may go on.
    onBlur: ({ target }) => setLeft(document.activeElement !== target),
    onKeyDown: (event) => {
      const { key } = event;
      // Enter chooses; it never sends the form around the picker.
      if (key === 'Enter' || (key === 'Escape' && typed !== undefined)) event.preventDefault();
      if (key === 'Escape') setDraft(undefined);
      if (key === 'Tab' && text && highlighted) choose(highlighted.id);
      if (key === 'Enter' && !highlighted && text === '') choose(undefined);
      if (key === 'Enter' && !isOpen && text) combobox.openMenu();
      // With the list shut, Escape belongs to the dialog. With nothing to choose yet, Enter waits.
      const waits = key === 'Enter' && text && !highlighted;
      if (waits || (key === 'Escape' && !isOpen))
        Object.assign(event.nativeEvent, { preventDownshiftDefault: true });
    },
  });
  return (
    <div className="field picker">
      <label {...getLabelProps()}>{label}</label>
      <div className="with-icon">
        {value && typed === undefined ? <NameMark id={value} /> : <Icon name="search" />}
        <input
          {...input}
          title={value}
          aria-invalid={showsProblem}
          aria-describedby={showsProblem ? problemId : undefined}
        />
        {clearable && value && (
          <button
            type="button"
            className="button quiet"
            aria-label={`Clear the ${label.toLowerCase()}`}
            onClick={() => {
              choose(undefined);
              box.current?.focus();
            }}
          >
            <Icon name="close" />
          </button>
        )}
      </div>
      {showsProblem && <small id={problemId}>{problem}</small>}
      <div className="menu" hidden={!isOpen}>
        <ul {...getMenuProps({ tabIndex: -1 })}>
          {isOpen &&
            items.map((item, index) => (
              <li
                key={item.id}
                data-highlighted={index === highlightedIndex}
                {...getItemProps({ item, index })}
              >
                <EntityName id={item.id} entity={item} plain />
                {item.type ? <code>{item.id}</code> : <small>{meaningOf(item.id)}</small>}
              </li>
            ))}
        </ul>
        {note && <p role="status">{note}</p>}
      </div>
    </div>
  );
}
