import type { ReactNode } from 'react';
import type { Explanation } from '../api/types.js';
import { EntityName } from '../ui/entity-name.js';
import { Icon } from '../ui/icon.js';
import { isOverruledByRole } from './picture.js';

const escaped = (text: string): string => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');

/** The gateway's sentences, with each of these references shown by name where it stands as a word. */
function withNames(text: string, refs: string[]): ReactNode {
  const used = [...new Set(refs)].filter((ref) => text.includes(ref)).sort((a, b) => b.length - a.length);
  if (used.length === 0) return text;
  const pattern = new RegExp(`(?<=^| )(${used.map(escaped).join('|')})(?=[.,]?(?: |$))`);
  return text.split(pattern).map((part, index) => (index % 2 ? <EntityName key={index} id={part} /> : part));
}

/** Why, without the verdict that the gateway puts first. */
export function Reason({ explanation }: { explanation: Explanation }): ReactNode {
  const { reason, subjectPath, resourcePath, passedOver } = explanation;
  const refs = [
    ...[...subjectPath, ...resourcePath].map(({ id }) => id),
    ...passedOver.map(({ parent }) => parent),
  ];
  return withNames(
    reason.replace(/^\w+: /, '').replace(/^(?:no|it|the) /, (word) => word[0]!.toUpperCase() + word.slice(1)),
    refs,
  );
}

export function Verdict({ explanation }: { explanation: Explanation }): ReactNode {
  const { allowed } = explanation;
  return (
    <section className={`verdict ${allowed ? 'allow' : 'deny'}`} role="status" aria-label="Verdict">
      <Icon name={allowed ? 'allow' : 'deny'} />
      <h2>{allowed ? 'Allowed' : 'Denied'}</h2>
      <p>
        <Reason explanation={explanation} />
        {isOverruledByRole(explanation) && ' The role overrules the entry that the walk found.'}
      </p>
    </section>
  );
}
