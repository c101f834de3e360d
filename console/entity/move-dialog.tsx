import { type ReactNode, useState } from 'react';
import { askFor } from '../api/client.js';
import { MOVE } from '../api/operations.js';
import type { PlacedEntity } from '../api/types.js';
import { PREVIEW_MOVE } from '../changes/operations.js';
import { PreviewedDialog } from '../people/previewed-dialog.js';
import { useSession } from '../state/session.js';
import { EntityName, EntityNames } from '../ui/entity-name.js';
import { EntityPicker } from '../ui/entity-picker.js';
import { Empty, Problem } from '../ui/states.js';
import { Token } from '../ui/token.js';
import { parentsOf, ParentTable, useParentSources } from './parents.js';

export function MoveDialog({ entity, onClose }: { entity: PlacedEntity; onClose: () => void }): ReactNode {
  const session = useSession();
  const ownType = session.typeOf(entity.id)!;
  const { parents: links, relationParents } = ownType;
  const sources = useParentSources(entity.id, relationParents.length > 0);
  // Until it is known which parents are links, none may be carried into the new link.
  const isKnown = relationParents.length === 0 || sources.isSuccess;
  const all = parentsOf(entity, sources.data);
  const fixed = all.filter(({ source }) => source);
  const current = [...new Set(all.map(({ id }) => id))];
  const linked = isKnown ? [...new Set(all.filter(({ source }) => !source).map(({ id }) => id))] : [];
  // Absent until something is chosen; empty for no parent at all.
  const [chosen, setChosen] = useState<string[]>();
  const parents = chosen ?? linked;
  const also = fixed.length > 0 ? 'also ' : '';

  function add(parent: string): void {
    const type = session.typeOf(parent);
    const holdsMany = links.find((link) => link.type === type?.name)?.many;
    const kept = holdsMany
      ? parents.filter((other) => other !== parent && session.typeOf(other) === type)
      : [];
    // Another tenant is named beside the new parents, which lie in it.
    const isTenant = (ref: string): boolean => session.typeOf(ref)?.name === ownType.tenant;
    const beside = (chosen ?? []).filter((other) =>
      isTenant(parent)
        ? parent !== entity.tenant && !isTenant(other)
        : isTenant(other) && other !== entity.tenant,
    );
    setChosen([...kept, ...beside, parent]);
  }

  if (sources.isLoading) return null;
  return (
    <PreviewedDialog
      title="Move"
      about={
        <>
          <EntityName id={entity.id} plain /> is currently{' '}
          {current.length > 0 ? (
            <>
              under <EntityNames ids={current} plain />
            </>
          ) : (
            <>
              at the top
              {entity.tenant && (
                <>
                  {' '}
                  of <EntityName id={entity.tenant} plain />
                </>
              )}
            </>
          )}
        </>
      }
      confirm="Move"
      done="Moved."
      preview={PREVIEW_MOVE}
      variables={isKnown && chosen ? { resource: entity.id, to: chosen } : undefined}
      send={(variables) => askFor(MOVE, variables)}
      onClose={onClose}
    >
      {isKnown && (
        <EntityPicker
          label="New parent"
          types={session.placesFor(ownType)}
          onChange={(parent) => parent && add(parent)}
        />
      )}
      <div className="phrase">
        {parents.length > 0
          ? `It ${chosen ? 'will be' : 'is'} ${also}under`
          : chosen && `It will have no ${also && 'other '}parent.`}
        {parents.map((parent) => (
          <Token
            key={parent}
            name={parent}
            onRemove={() => setChosen(parents.filter((other) => other !== parent))}
          >
            <EntityName id={parent} plain />
          </Token>
        ))}
      </div>
      {sources.error && <Problem error={sources.error} retry={sources.refetch} />}
      {relationParents.length > 0 && (
        <p className="muted">
          A move leaves the parents that relations give as they are. Change those in the application.
        </p>
      )}
      {fixed.length > 0 && (
        <div className="card changes" tabIndex={0} role="group" aria-label="Parents that stay">
          <ParentTable parents={fixed} plain />
        </div>
      )}
      {!chosen && (
        <Empty icon="move" title="Choose where it goes">
          You will see who gains and who loses before anything changes.
        </Empty>
      )}
    </PreviewedDialog>
  );
}
