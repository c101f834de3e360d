import type { MongoClient } from 'mongodb';

export interface Commands {
  commands: number;
  /** The longest run of commands in which each was sent after the one before had been answered. */
  rounds: number;
}

/** `client` must have been made with `monitorCommands`. */
export async function commandsOf(client: MongoClient, work: () => Promise<void>): Promise<Commands> {
  const roundOf = new Map<number, number>();
  let answered = 0;
  const onStart = ({ requestId }: { requestId: number }): void => void roundOf.set(requestId, answered + 1);
  const onAnswer = ({ requestId }: { requestId: number }): void =>
    void (answered = Math.max(answered, roundOf.get(requestId) ?? 0));
  client.on('commandStarted', onStart).on('commandSucceeded', onAnswer);
  await work();
  client.off('commandStarted', onStart).off('commandSucceeded', onAnswer);
  return { commands: roundOf.size, rounds: answered };
}
