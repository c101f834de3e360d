import { useQuery, useQueryClient } from '@tanstack/react-query';
import { type ReactNode, useState } from 'react';
import type { ModelDiff } from '../api/schema.js';
import { type Session, useSession } from '../state/session.js';
import { Time } from '../ui/entry.js';
import { Field } from '../ui/fields.js';
import { Card } from '../ui/layout.js';
import { Loaded } from '../ui/states.js';
import { DiffSummary } from './diff-summary.js';
import { useDownload } from './download.js';
import { requestReport } from './requests.js';

const DIFF = 'model-diff';

interface Draft {
  text: string;
  /** An edit takes the result away, as it is no longer about what is shown. */
  comparedAt?: string;
}

/** A draft outlasts the page, so that Back finds it again, and goes with the sign-in. */
const drafts = new WeakMap<Session, Draft>();

export function NewModel(): ReactNode {
  const session = useSession();
  const client = useQueryClient();
  const [{ text, comparedAt }, setDraft] = useState(drafts.get(session) ?? { text: '' });
  function keep(draft: Draft): void {
    client.removeQueries({ queryKey: [DIFF] });
    drafts.set(session, draft);
    setDraft(draft);
  }
  const edit = (next: string): void => keep({ text: next });
  const open = async (input: HTMLInputElement): Promise<void> => {
    const [file] = input.files ?? [];
    if (file) edit(await file.text());
    // So that the same file can be chosen again after it is mended.
    input.value = '';
  };
  return (
    <>
      <form
        className="card new-model"
        onSubmit={(event) => {
          event.preventDefault();
          keep({ text, comparedAt: new Date().toISOString() });
        }}
      >
        <Field
          label="New model"
          hint="In YAML or JSON. It is only compared: the gateway keeps the model that it serves."
        >
          {(id) => (
            <textarea
              id={id}
              required
              rows={10}
              wrap="off"
              spellCheck={false}
              value={text}
              onChange={(event) => edit(event.target.value)}
            />
          )}
        </Field>
        <div className="actions">
          <button className="button primary">Compare</button>
          <label className="button">
            Open a file
            <input
              type="file"
              className="visually-hidden"
              accept=".yaml,.yml,.json"
              onChange={(event) => void open(event.target)}
            />
          </label>
        </div>
      </form>
      {comparedAt && <Comparison key={comparedAt} model={text} at={comparedAt} />}
    </>
  );
}

function Comparison({ model, at }: { model: string; at: string }): ReactNode {
  const query = useQuery({
    queryKey: [DIFF, at],
    queryFn: async ({ signal }): Promise<ModelDiff> =>
      (await requestReport(DIFF, { model, format: 'summary' }, signal)).json(),
    // It reads all the data, so it runs only when it is asked for.
    staleTime: 'static',
    gcTime: Infinity,
  });
  const download = useDownload(DIFF, { model });
  return (
    <Card
      title="What would change"
      hint={
        query.isPending
          ? 'Reading all the data. On a large database this takes minutes.'
          : query.isSuccess && (
              <>
                On the data as it was on <Time at={new Date(query.dataUpdatedAt).toISOString()} />.
              </>
            )
      }
      actions={query.data?.changed && download.button}
    >
      {download.problem}
      <Loaded query={query}>{(diff) => <DiffSummary {...diff} />}</Loaded>
    </Card>
  );
}
