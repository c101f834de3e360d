import { groupBy } from '../../core/group.js';
import { counted } from '../../core/text.js';

/** Something is wrong with the data, or with how the model reads it. */
type Fault =
  | 'dangling-link'
  | 'loop'
  | 'too-deep'
  | 'wrong-type'
  | 'mixed-case'
  | 'missing-entity'
  | 'missing-collection'
  | 'unknown-permission'
  | 'unknown-role'
  | 'malformed-document'
  | 'missing-index'
  | 'out-of-step'
  | 'shared-id'
  | 'no-tenant'
  | 'wrong-tenant'
  | 'never-compares'
  | 'stronger-without-weaker';

/** Worth a look, though a right model on sound data can bring it up too. */
const ADVICE = [
  'inherits-from-person',
  'audience-link',
  'passed-over-link',
  'dangling-row',
  'shared-name',
  'empty-relation',
  'unknown-path',
  'readable-secret',
  'useful-index',
  'unprotected-field',
  'unreachable-context',
  'caller-decides',
  'readable-secret',
  'odd-value',
  'unmatched-lookup',
  'forgotten-collection',
] as const;

export type FindingKind = Fault | (typeof ADVICE)[number];

export interface Finding {
  kind: FindingKind;
  /** The entity, pair, link, relation or collection that it is about. Advice may list several. */
  about: string;
  message: string;
}

export type Report = (kind: FindingKind, about: string, message: string) => void;

export const isAdvice = ({ kind }: Finding): boolean => (ADVICE as readonly string[]).includes(kind);

/** Says each thing once, about all that it holds for. */
export const fold = (advice: readonly Finding[]): Finding[] =>
  [...groupBy(advice, ({ kind, message }) => `${kind} ${message}`).values()].map((same) => ({
    ...same[0]!,
    about: same.map(({ about }) => about).join(', '),
  }));

export const describePair = (subject: unknown, resource: unknown): string =>
  `${String(subject)} on ${String(resource)}`;

const EXAMPLES = 3;

/** Counts the cases of one problem, and keeps the first few. */
export class Tally {
  count = 0;
  private readonly examples: string[] = [];

  add(example: () => string): void {
    if (this.count++ < EXAMPLES) this.examples.push(example());
  }

  /** For example `5 rows (a; b; c; ...)`. */
  describe(noun: string): string {
    const more = this.count > EXAMPLES ? '; ...' : '';
    return `${counted(this.count, noun)} (${this.examples.join('; ')}${more})`;
  }
}
