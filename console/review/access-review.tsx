import type { ReactNode } from 'react';
import { usePages } from '../api/hooks.js';
import type { AccessRow } from '../api/schema.js';
import { Through } from '../entity/who-can.js';
import { EVERYTHING, PUBLIC_NAMES } from '../state/built-ins.js';
import { goTo, linkTo, type Params } from '../state/route.js';
import { useSession } from '../state/session.js';
import { Author } from '../ui/entity-name.js';
import { EntityPicker } from '../ui/entity-picker.js';
import { Checkbox, Select } from '../ui/fields.js';
import { Card, Table } from '../ui/layout.js';
import { Empty, Paged } from '../ui/states.js';
import { Conditional } from './conditional.js';
import { useDownload } from './download.js';
import { ACCESS_REPORT } from './operations.js';
import { Party } from './party.js';

const ROWS_AT_ONCE = 100;
/** No permission or type can have this name. */
const ALL = '(all)';

export function AccessReview({ subject, resource, permission, type, without }: Params): ReactNode {
  const { model, subjectTypes } = useSession();
  const withoutPublic = without === 'public';
  const params = { subject, resource, permission, type, without };
  const change = (key: keyof Params) => (value: string | undefined) =>
    goTo('review', { ...params, [key]: value === ALL ? undefined : value });
  const question = { subject, resource, permission, type, withoutPublic };
  const isAsked = Boolean(subject ?? resource);
  return (
    <>
      <div className="card question">
        <EntityPicker
          label="Resource"
          types={model.types}
          builtIns={[EVERYTHING]}
          clearable
          value={resource}
          onChange={change('resource')}
        />
        <EntityPicker
          label="Subject"
          types={subjectTypes}
          builtIns={PUBLIC_NAMES}
          clearable
          value={subject}
          onChange={change('subject')}
        />
        <Select
          label="Permission"
          names={[ALL, ...model.permissions]}
          value={permission ?? ALL}
          onChange={change('permission')}
        />
        <Select
          label="Resource type"
          names={[ALL, ...model.types.map(({ name }) => name)]}
          value={type ?? ALL}
          onChange={change('type')}
        />
        <div className="review-options">
          <Checkbox
            label="Leave out those who have only public access"
            value={withoutPublic}
            onChange={(leavesOut) => change('without')(leavesOut ? 'public' : undefined)}
          />
          {isAsked && <a href={linkTo('review')}>Clear</a>}
        </div>
      </div>
      {isAsked ? (
        <Report key={JSON.stringify(question)} question={question} />
      ) : (
        <Empty icon="list" title="Choose a resource, a subject, or both">
          A resource is reviewed with all that is beneath it. For all the data, choose{' '}
          <a href={linkTo('review', { ...params, resource: EVERYTHING })}>everything</a>.
        </Empty>
      )}
    </>
  );
}

function Report({ question }: { question: Record<string, unknown> }): ReactNode {
  const pages = usePages<AccessRow>(ACCESS_REPORT, { ...question, first: ROWS_AT_ONCE });
  const download = useDownload('access', question);
  return (
    <Card
      title="Who can do what"
      hint="After inheritance, denies, forbids and roles."
      actions={download.button}
    >
      {download.problem}
      <Paged pages={pages} empty={<Empty icon="deny" title="No access" />}>
        {(rows) => (
          <>
            {pages.more && (
              <p className="notice">
                These are the first {rows.length.toLocaleString()} rows. More follow, and the download has
                them all.
              </p>
            )}
            <Table columns={['Subject', 'Can', 'Resource', 'Through']} actions>
              {rows.map((row, index) => (
                <Row key={index} {...row} />
              ))}
            </Table>
          </>
        )}
      </Paged>
    </Card>
  );
}

const Row = ({
  subject,
  subjectName,
  resource,
  resourceName,
  permissions,
  conditions,
  decidedBy,
  grant,
}: AccessRow): ReactNode => (
  <tr className="review-row">
    <td>
      <Party id={subject} name={subjectName} />
    </td>
    <td data-label="can">
      {permissions.join(', ')}
      <Conditional conditions={conditions} />
    </td>
    <td data-label="on">
      <Party id={resource} name={resourceName} />
    </td>
    <td>
      <Through entry={decidedBy} />
      {grant && (
        <div className="stamp">
          <span className="phrase">
            by <Author by={grant.grantedBy} actor={grant.actor} /> {grant.reason && <q>{grant.reason}</q>}
          </span>
        </div>
      )}
    </td>
    <td className="row-actions">
      <a href={linkTo('explain', { subject, permission: permissions[0], resource })}>Why?</a>
    </td>
  </tr>
);
