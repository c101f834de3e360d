import type { ReactNode } from 'react';
import { linkTo, type Params } from '../state/route.js';
import { useSession } from '../state/session.js';
import { PageHeading, Tabs } from '../ui/layout.js';
import { Empty } from '../ui/states.js';
import { AccessReview } from './access-review.js';
import { NewModel } from './new-model.js';

export function ReviewPage({ tab = 'access', ...params }: Params): ReactNode {
  const { kind } = useSession().me;
  const isModel = tab === 'model';
  return (
    <main className="page" tabIndex={-1}>
      <PageHeading title="Review">Who can do what and why, today or under a new model.</PageHeading>
      <Tabs
        label="Reviews"
        current={isModel ? 'model' : 'access'}
        tabs={[
          { key: 'access', href: linkTo('review', params), label: 'Access' },
          { key: 'model', href: linkTo('review', { ...params, tab: 'model' }), label: 'New model' },
        ]}
      />
      {kind === 'USER' || (isModel && kind !== 'OPERATOR') ? (
        <Empty icon="lock" title={`This is for the operator${isModel ? '' : ' and services'}`}>
          It reads all the data, whoever may see it.
        </Empty>
      ) : isModel ? (
        <NewModel />
      ) : (
        <AccessReview {...params} />
      )}
    </main>
  );
}
