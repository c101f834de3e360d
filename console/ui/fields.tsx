import {
  type InputHTMLAttributes,
  type ReactNode,
  type RefObject,
  type SyntheticEvent,
  useEffect,
  useLayoutEffect,
  useRef,
  useId,
  useState,
} from 'react';
import { isDay, LAST_DAY } from '../changes/days.js';
import { ALL_PERMISSIONS } from '../state/built-ins.js';
import { useSession } from '../state/session.js';
import { Icon } from './icon.js';

const TYPING_PAUSE_MS = 200;
const MAX_REASON_LENGTH = 2_000;

interface Control<Value> {
  label: string;
  value: Value;
  onChange: (value: Value) => void;
}

/** The text as it was when typing last paused. */
export function useSettled<Text extends string | undefined>(text: Text): Text {
  const [settled, setSettled] = useState(text);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(text), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [text]);
  return settled;
}

/** While there is a problem, the form around the input cannot be sent, and shows no preview. */
export function useProblem(problem: string | undefined): RefObject<HTMLInputElement | null> {
  const input = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => input.current?.setCustomValidity(problem ?? ''), [problem]);
  return input;
}

export function Field(props: {
  label: string;
  hint?: string;
  children: (id: string) => ReactNode;
}): ReactNode {
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id}>{props.label}</label>
      {props.children(id)}
      {props.hint && <small>{props.hint}</small>}
    </div>
  );
}

const options = (names: string[]): ReactNode => names.map((name) => <option key={name}>{name}</option>);

export function Select(props: Control<string> & { names: string[]; children?: ReactNode }): ReactNode {
  return (
    <Field label={props.label}>
      {(id) => (
        <select id={id} value={props.value} onChange={(event) => props.onChange(event.target.value)}>
          {options(props.names)}
          {props.children}
        </select>
      )}
    </Field>
  );
}

interface PermissionProps extends Omit<Control<string>, 'label'> {
  names: string[];
  withoutActions?: boolean;
  withAll?: boolean;
}

/** The actions first, then the typed and abstract permissions among `names`. */
export function PermissionSelect({ names, withoutActions, withAll, ...control }: PermissionProps): ReactNode {
  const { actions } = useSession().model;
  const others = [...new Set([...names, control.value])].filter(
    (name) => !actions.includes(name) && !(withAll && name === ALL_PERMISSIONS),
  );
  return (
    <Select label="Permission" names={withoutActions ? [] : actions} {...control}>
      {withAll && <option value={ALL_PERMISSIONS}>* (all permissions)</option>}
      <optgroup label="Typed and abstract">{options(others)}</optgroup>
    </Select>
  );
}

export function Choice<Value extends string>(
  props: Control<Value> & { choices: Record<Value, string> },
): ReactNode {
  const name = useId();
  return (
    <div className="choice" role="radiogroup" aria-label={props.label}>
      {(Object.keys(props.choices) as Value[]).map((value) => (
        <label key={value}>
          <input
            type="radio"
            name={name}
            checked={value === props.value}
            onChange={() => props.onChange(value)}
          />
          {props.choices[value]}
        </label>
      ))}
    </div>
  );
}

export const Checkbox = ({ label, value, onChange }: Control<boolean>): ReactNode => (
  <label className="checkbox">
    <input type="checkbox" checked={value} onChange={(event) => onChange(event.target.checked)} />
    {label}
  </label>
);

export const SearchBox = ({
  label,
  value,
  onChange,
  onEnter,
}: Control<string> & { onEnter?: () => void }): ReactNode => (
  <div className="with-icon">
    <Icon name="search" />
    <input
      type="search"
      aria-label={label}
      aria-keyshortcuts="/"
      placeholder={label}
      onKeyDown={({ key, nativeEvent }) => key === 'Enter' && !nativeEvent.isComposing && onEnter?.()}
      value={value}
      onChange={(event) => onChange(event.target.value)}
    />
  </div>
);

export const ReasonField = ({ value, onChange }: Omit<Control<string>, 'label'>): ReactNode => (
  <Field label="Reason">
    {(id) => (
      <input
        id={id}
        placeholder="Optional. It is kept in the history."
        maxLength={MAX_REASON_LENGTH}
        value={value}
        onChange={(event) => onChange(event.target.value)}
      />
    )}
  </Field>
);

interface PartsProps extends Control<string> {
  input: InputHTMLAttributes<HTMLInputElement>;
  fits?: (text: string) => boolean;
  onUnfinished?: () => void;
}

/** A date or a time. The browser gives a half-typed one as empty, so that stays in the box and is not passed on. */
export function PartsField({ label, value, input, fits, onChange, onUnfinished }: PartsProps): ReactNode {
  const [held, setHeld] = useState<{ text: string; over: string }>();
  const isHeld = held?.over === value;
  function read({ currentTarget: { value: text, validity } }: SyntheticEvent<HTMLInputElement>): void {
    if (validity.badInput || (text !== '' && fits?.(text) === false)) {
      setHeld({ text, over: value });
      onUnfinished?.();
    } else if (isHeld || text !== value) {
      setHeld(undefined);
      onChange(text);
    }
  }
  return (
    <Field label={label}>
      {(id) => (
        <input
          id={id}
          {...input}
          aria-invalid={isHeld}
          value={isHeld ? held.text : value}
          onChange={read}
          // From empty to half-typed, and back, there is no change event.
          onKeyUp={read}
          onBlur={read}
        />
      )}
    </Field>
  );
}

export const DayField = ({
  min,
  ...props
}: Omit<PartsProps, 'input' | 'fits'> & { min?: string }): ReactNode => (
  <PartsField {...props} input={{ type: 'date', min, max: LAST_DAY }} fits={isDay} />
);
