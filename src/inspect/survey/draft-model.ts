import type { Db } from 'mongodb';
import { badInput, quote } from '../../core/errors.js';
import { translate } from '../../store/mongo/errors.js';
import { lookUpValues } from './directory.js';
import { guessAccess } from './guesses/guess-access.js';
import { modelText } from './model-text.js';
import { sampleDatabase } from './sample/sample.js';
import { noteShardKeys } from './shard-keys.js';
import { guessTenants } from './tenants.js';
import { type GuessedType, guessTypes, isSubject } from './types.js';

export interface DraftedModel {
  text: string;
  types: number;
  links: number;
  questions: number;
  warnings: string[];
}

const cannotSample = (error: unknown): never => {
  throw translate(error, 'Cannot sample the database.');
};

/** A model needs a subject type. With no telling name, the people are those who have addresses. */
function chooseSubject(types: readonly GuessedType[]): void {
  const people = types.find(({ sample }) =>
    sample.fields.some(({ path }) => /^(e-?mail|user_?name)/i.test(path)),
  );
  if (people && !types.some(({ kind }) => kind === 'person')) people.kind = 'person';
  else if (!types.some(isSubject)) types[0]!.kind = 'person';
}

/** The text of a model file for an existing database. */
export async function draftModel(db: Db, timeoutMs: number): Promise<DraftedModel> {
  const samples = await sampleDatabase(db, timeoutMs).catch(cannotSample);
  const types = guessTypes(samples);
  const kept = (): GuessedType[] => types.filter(({ leftOut }) => !leftOut);
  if (kept().length === 0)
    throw badInput(
      `The database ${quote(db.databaseName)} has no documents with text, ObjectId, UUID or whole-number ids, apart from any sessions, tokens and the like.`,
    );
  chooseSubject(kept());
  const guesses = guessAccess(types, await lookUpValues(db, types, timeoutMs).catch(cannotSample));
  await guessTenants(db, kept(), guesses, timeoutMs).catch(cannotSample);
  const unclaimed = await noteShardKeys(db, kept(), timeoutMs).catch(cannotSample);
  return {
    text: modelText(types, guesses, samples),
    types: kept().length,
    links: types.flatMap(({ links }) => links).length,
    questions: guesses.length,
    warnings: [...unclaimed, ...guesses.flatMap(({ warning }) => warning ?? [])],
  };
}
