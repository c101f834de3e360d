import { type ReactNode, useEffect, useState } from 'react';
import type { ChangeKind } from '../api/schema.js';
import { EVERYTHING, PUBLIC_NAMES } from '../state/built-ins.js';
import { goTo, type Params } from '../state/route.js';
import { useSession } from '../state/session.js';
import { EntityPicker } from '../ui/entity-picker.js';
import { DayField, Select } from '../ui/fields.js';
import { daysFromToday } from './days.js';

/** In a link, `since` with no first day. Left out, it is a week ago. */
export const EVER = 'ever';

export const firstDayOf = ({ since }: Params): string => since ?? daysFromToday(-7);

/** The authors that are no subject. */
const OTHER_AUTHORS = ['operator', 'import', 'external'];

const KINDS: Record<ChangeKind, string> = {
  GRANTED: 'Allows, denies, shut-outs',
  REVOKED: 'Revoked, let back in',
  MOVED: 'Moves and teams',
  ROLE_CHANGED: 'Role changes',
  CREATED: 'Creations',
  DELETED: 'Deletions',
};

export function Filters(params: Params): ReactNode {
  const { subjectTypes, model } = useSession();
  const { until = '', kind = '' } = params;
  const since = firstDayOf(params);
  const change = (part: Params): void => goTo('changes', { ...params, ...part });
  const periods = {
    Today: daysFromToday(0),
    'Last 7 days': daysFromToday(-7),
    'Last 30 days': daysFromToday(-30),
    'All time': EVER,
  };
  const pickers = [
    { key: 'by' as const, label: 'Author', types: subjectTypes, builtIns: OTHER_AUTHORS },
    { key: 'subject' as const, label: 'Subject', types: subjectTypes, builtIns: PUBLIC_NAMES },
    { key: 'resource' as const, label: 'Resource', types: model.types, builtIns: [EVERYTHING] },
  ];
  return (
    <search className="card change-filters">
      <LinkedDay
        label="From"
        value={since === EVER ? '' : since}
        onChange={(day) => change({ since: day || EVER })}
      />
      <LinkedDay label="Through" value={until} onChange={(day) => change({ until: day })} />
      <Select label="Kind" names={[]} value={kind} onChange={(chosen) => change({ kind: chosen })}>
        <option value="">All changes</option>
        {Object.entries(KINDS).map(([value, label]) => (
          <option key={value} value={value}>
            {label}
          </option>
        ))}
      </Select>
      {pickers.map(({ key, ...picker }) => (
        <EntityPicker
          key={key}
          {...picker}
          clearable
          value={params[key]}
          onChange={(id) => change({ [key]: id })}
        />
      ))}
      <div className="actions" role="group" aria-label="Period">
        {Object.entries(periods).map(([label, day]) => (
          <button
            key={label}
            type="button"
            className="button small"
            aria-pressed={day === since && !until}
            onClick={() => change({ since: day, until: undefined })}
          >
            {label}
          </button>
        ))}
      </div>
    </search>
  );
}

/** The link changes a moment after the key is pressed. Going back to the old day meanwhile would undo the typing. */
function LinkedDay({ label, value, onChange }: Parameters<typeof DayField>[0]): ReactNode {
  const [day, setDay] = useState(value);
  useEffect(() => setDay(value), [value]);
  return <DayField label={label} value={day} onChange={(chosen) => (setDay(chosen), onChange(chosen))} />;
}
