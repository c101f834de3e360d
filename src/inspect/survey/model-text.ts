// In the draft, `#` marks YAML that is switched off and `##` marks prose, so taking one `#` off any
// block of lines leaves a valid file.
import { isPlainObject } from '../../core/values/bson.js';
import { DESCRIPTIVE_FIELD, LABEL_FIELDS, withArticle } from '../names.js';
import { flow, text } from '../yaml-text.js';
import { type Guess, refuses } from './guesses/guess.js';
import { secretsAmong } from './sample/fields.js';
import { type CollectionSample, SAMPLE_SIZE } from './sample/sample.js';
import { hasGeneratedIds } from './shard-keys.js';
import { type GuessedType, isSubject } from './types.js';

const WIDTH = 100;

function prose(indent: string, sentences: string): string[] {
  const lines: string[] = [];
  for (const word of sentences.split(' ')) {
    const line = lines.at(-1);
    if (line && line.length + word.length < WIDTH) lines[lines.length - 1] = `${line} ${word}`;
    else lines.push(`${indent}## ${word}`);
  }
  return lines;
}

function fieldLines({ fields }: CollectionSample): string[] {
  const paths = fields.filter(({ isMap }) => !isMap).map(({ path }) => path);
  const labels = LABEL_FIELDS.filter((label) => paths.includes(label));
  const more = paths.filter((path) => DESCRIPTIVE_FIELD.test(path));
  const offer = '# GUESS: switch this on to show, filter and sort on it';
  if (labels.length === 0) return more.length > 0 ? [`    # fields: ${flow(more)} ${offer}`] : [];
  const heading = '# GUESS: safe to show, filter and sort on';
  if (more.length === 0) return [`    fields: ${flow(labels)} ${heading}`];
  return [
    `    fields: ${heading}`,
    ...labels.map((path) => `      - ${path}`),
    ...more.map((path) => `      # - ${text(path)}`),
  ];
}

/** Switched on, since a guarded collection returns every field that has no rule. */
function secretLines({ fields }: CollectionSample): string[] {
  const rules = secretsAmong(fields).map((path) => `      ${text(path)}: { read: never, write: never }`);
  return rules.length > 0
    ? ['    fieldRules: # GUESS: these are secrets, which no user may read or set', ...rules]
    : [];
}

function tenantLines({ name, tenant, links }: GuessedType): string[] {
  if (!tenant) return [];
  const { field, target } = tenant;
  const check = `CHECK: With "tenant", what is granted on the ${target.name} also reaches ${withArticle(name)} whose other parent is deleted.`;
  return [
    `    # tenant: ${flow({ field: field.path, type: target.name })} # GUESS: does each ${name} always belong to exactly this one ${target.name}?`,
    ...(links.length > 1 ? prose('    ', check) : []),
  ];
}

function uniqueIdLines(type: GuessedType): string[] {
  const { shardKey = [] } = type;
  if (shardKey.length === 0) return [];
  const why = `The collection is sharded by ${flow(shardKey)}, so two shards can hold the same _id. The model starts only with "uniqueIds", which treegate doctor checks.`;
  const mark = hasGeneratedIds(type) ? '' : '# ';
  return [
    `    ${mark}uniqueIds: true # GUESS: does your application never repeat an _id here?`,
    ...prose('    ', why),
  ];
}

function typeLines(type: GuessedType): string[] {
  const { name, sample, idKind, kind, where, links, notes } = type;
  const mixed =
    sample.idTypes.length > 1
      ? ` # GUESS: the ids are mixed (${sample.idTypes.join(', ')}); the others are left out`
      : '';
  return [
    `  ${text(name)}:`,
    `    collection: ${text(sample.name)}`,
    `    id: ${idKind}${mixed}`,
    ...uniqueIdLines(type),
    isSubject(type) && '    subject: true # GUESS: it can be given permissions',
    Object.keys(where).length > 0 && `    where: ${flow(where)} # GUESS: the others are deleted`,
    ...fieldLines(sample),
    ...secretLines(sample),
    links.length === 0 &&
      kind !== 'person' &&
      `    # creatableBy: signedIn # GUESS: may any user create ${withArticle(name)}? Or name a group`,
    kind === 'person' && `    # self: [view-${name}] # GUESS: may each ${name} view their own document?`,
    links.length > 0 && '    parents:',
    ...links.map(({ field, target }) => {
      const link = flow({ field: field.path, type: target.name, many: field.many || undefined });
      return `      - ${link} # GUESS: what is granted ${isSubject(type) ? 'to or ' : ''}on the ${target.name} reaches it`;
    }),
    ...tenantLines(type),
    ...notes.flatMap((note) => prose('    ', note)),
  ].filter((line) => typeof line === 'string');
}

function guessLines(
  { warning, question, doubt, checks = [], relations }: Guess,
  names: Set<string>,
): string[] {
  const code = relations.flatMap((relation) => {
    let name = relation.name;
    for (let count = 2; names.has(name); count++) name = `${relation.name} (${count})`;
    names.add(name);
    // A ban is switched on, so that nobody accepts the allows and overlooks it.
    const isOn = refuses(relation) && !(doubt && relations.every(refuses));
    const marks = isOn ? '' : doubt ? '# # ' : '# ';
    return Object.entries({ ...relation, name })
      .filter(
        ([, value]) => value !== undefined && !(isPlainObject(value) && Object.keys(value).length === 0),
      )
      .map(([key, value], index) => `  ${marks}${index === 0 ? '-' : ' '} ${key}: ${flow(value)}`);
  });
  return [
    ...(warning ? prose('  ', `WARNING: ${warning}`) : []),
    ...prose('  ', `GUESS: ${question}${doubt ? ` Probably not: ${doubt}.` : ''}`),
    ...checks.flatMap((check) => prose('  ', `CHECK: ${check}`)),
    ...code,
    '',
  ];
}

function relationLines(guesses: readonly Guess[]): string[] {
  const names = new Set<string>();
  return [
    '## Where the answer to a question is yes, remove the "# " from the lines beneath it.',
    guesses.some(({ relations }) => relations.some(refuses)) &&
      '## Denies and forbids are switched on already. Delete one if the answer is no.',
    guesses.some(({ doubt }) => doubt) && '## Where it is probably no, the lines have two such marks.',
    guesses.some(({ checks }) => checks?.length) &&
      '## A CHECK names what the draft did not understand, or where those lines may differ from your application.',
    'relations:',
    ...guesses.flatMap((guess) => guessLines(guess, names)),
  ].filter((line) => typeof line === 'string');
}

export function modelText(
  types: readonly GuessedType[],
  guesses: readonly Guess[],
  samples: readonly CollectionSample[],
): string {
  const leftOut = [
    ...types.map(({ sample, leftOut }) => [sample.name, leftOut] as const),
    ...samples.map(({ name, unusable }) => [name, unusable] as const),
  ];
  const isOpen = guesses.some(({ relations }) => relations.some(({ subject }) => subject === 'anyone'));
  return [
    `## A Treegate model, drafted from about ${SAMPLE_SIZE} documents of each collection, or all of a smaller one.`,
    '## As it stands, it allows nobody anything. Check each GUESS, and delete the types that need no permissions.',
    '## Permissions flow down the links under "parents"; the first link that holds a value gives the parents.',
    '',
    'precedence: gracl # or nearest, or levels',
    '',
    'types:',
    ...types.filter((type) => !type.leftOut).flatMap(typeLines),
    ...leftOut.flatMap(([name, reason]) => (reason ? `  ## ${text(name)} is left out: ${reason}.` : [])),
    '',
    '## GUESS: a usual set of actions. Each is implied by the stronger ones listed with it.',
    'permissions:',
    '  own: {}',
    '  edit: { impliedBy: [own] }',
    '  delete: { impliedBy: [own] }',
    '  view: { impliedBy: [edit, delete] }',
    '',
    'rules:',
    '  createSubject: own # only those who own a group add subjects to it',
    ...(isOpen ? ['  # anonymous: true # GUESS: may callers with no credentials ask, as "anyone"?'] : []),
    '',
    ...(guesses.length > 0 ? relationLines(guesses) : []),
  ].join('\n');
}
