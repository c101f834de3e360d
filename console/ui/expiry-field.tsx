import { type ReactNode, useState } from 'react';
import { daysFromToday, TIME_ZONE } from '../changes/days.js';
import { DayField, PartsField } from './fields.js';

const PRESETS = { Today: 0, '7 days': 7, '30 days': 30, '90 days': 90, '1 year': 365 };

interface Parts {
  day: string;
  time: string;
  /** A time that came with the old expiry belongs to the old day. */
  isTimeTyped?: boolean;
  isDayUnfinished?: boolean;
  isTimeUnfinished?: boolean;
}

function partsOf(expiry: string): Parts {
  const [day = '', time = ''] = expiry.split('T');
  return { day, time };
}

function expiryIn({ day, time, isDayUnfinished, isTimeUnfinished }: Parts): string | undefined {
  if (isDayUnfinished || (day && isTimeUnfinished)) return undefined;
  return day && time ? `${day}T${time}` : day;
}

interface ExpiryProps {
  initial?: string;
  /** It is given a local day, perhaps with a time; an empty text for never; or nothing while it is half typed. */
  onChange: (expiry: string | undefined) => void;
}

export function ExpiryField({ initial = '', onChange }: ExpiryProps): ReactNode {
  const [parts, setParts] = useState(partsOf(initial));
  // Only new boxes are sure to hold nothing half typed.
  const [presetsUsed, setPresetsUsed] = useState(0);
  const { day, time, isTimeTyped } = parts;
  const expiry = expiryIn(parts);
  function set(next: Parts): void {
    setParts(next);
    onChange(expiryIn(next));
  }
  const presets = [
    ...Object.entries(PRESETS).map(([label, days]) => [label, daysFromToday(days)] as const),
    ['Never', ''] as const,
  ];
  return (
    <div className="expiry">
      <DayField
        key={`day ${presetsUsed}`}
        label="Expires"
        value={day}
        min={daysFromToday(0)}
        onChange={(chosen) =>
          set({ ...parts, day: chosen, time: chosen && isTimeTyped ? time : '', isDayUnfinished: false })
        }
        onUnfinished={() => set({ ...parts, isDayUnfinished: true })}
      />
      <PartsField
        key={`time ${presetsUsed}`}
        label="Time (optional)"
        input={{ type: 'time', disabled: !day }}
        value={time}
        onChange={(chosen) => set({ ...parts, time: chosen, isTimeTyped: true, isTimeUnfinished: false })}
        onUnfinished={() => set({ ...parts, isTimeUnfinished: true })}
      />
      <div className="actions" role="group" aria-label="Usual lengths">
        {presets.map(([label, preset]) => (
          <button
            key={label}
            type="button"
            className="button small"
            aria-pressed={preset === expiry}
            onClick={() => {
              set(partsOf(preset));
              setPresetsUsed(presetsUsed + 1);
            }}
          >
            {label}
          </button>
        ))}
      </div>
      {expiry === undefined ? (
        <small className="unfinished">
          Finish the {parts.isDayUnfinished ? 'date' : 'time'}, or empty it.
        </small>
      ) : (
        <small>A date alone lasts through that day, and no date means never. Time zone: {TIME_ZONE}.</small>
      )}
    </div>
  );
}
