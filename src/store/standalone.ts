// A standalone MongoDB server has no transactions, and so no lock under which a write could be judged.
import { TreegateError } from '../core/errors.js';

// The console shows it as one paragraph, so each line is a sentence.
const NEEDS_REPLICA_SET = `This needs a transaction, and the MongoDB server is a standalone. Nothing was written.
Make the server a one-node replica set, which keeps its data, and then start this program again.
  mongod: restart it with --replSet rs0, and run mongosh --eval "rs.initiate()" once.
  Docker: put --replSet rs0 after the image's name, keep its volume, run that mongosh command with docker exec, and connect with directConnection=true.
  mongodb-memory-server: use MongoMemoryReplSet in place of MongoMemoryServer.`;

/** Call it before the first step of anything that needs a transaction. */
export function refuseIfStandalone({ isStandalone }: { readonly isStandalone?: boolean }): void {
  if (isStandalone) throw new TreegateError('UNAVAILABLE', NEEDS_REPLICA_SET);
}
