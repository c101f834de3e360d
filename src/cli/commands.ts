import type { Command } from 'commander';

interface CommandEntry {
  summary: string;
  /** Exit code 1 is an answer, such as "denied", so an error exits with 2. */
  answersByExitCode?: true;
  /** It cannot run under every graphql that the library can. */
  runsGateway?: true;
  /** Only the command that runs is loaded, which keeps start-up short. */
  load(): Promise<(command: Command) => void>;
}

export const COMMANDS: Record<string, CommandEntry> = {
  demo: {
    summary: 'serve a made-up company, with sign-ins and a first query',
    runsGateway: true,
    load: async () => (await import('./serve/demo.js')).defineDemo,
  },
  serve: {
    summary: 'serve /graphql, /healthz, /readyz, /metrics and the console',
    runsGateway: true,
    load: async () => (await import('./serve/serve.js')).defineServe,
  },
  token: {
    summary: "sign a user's token with TREEGATE_JWT_SECRET, for development",
    load: async () => (await import('./serve/token.js')).defineToken,
  },
  import: {
    summary: 'load entities and grants from a file',
    load: async () => (await import('./files/import.js')).defineImport,
  },
  export: {
    summary: 'write entities, permissions and their history to a file that import restores',
    load: async () => (await import('./files/export.js')).defineExport,
  },
  test: {
    summary: 'run scenario files on scratch storage',
    answersByExitCode: true,
    load: async () => (await import('./files/test.js')).defineTest,
  },
  check: {
    summary: 'say whether a subject has a permission on a resource',
    answersByExitCode: true,
    load: async () => (await import('./ask.js')).defineCheck,
  },
  list: {
    summary: 'print every entity of a type on which a subject has a permission',
    answersByExitCode: true,
    load: async () => (await import('./ask.js')).defineList,
  },
  explain: {
    summary: 'say why a subject is allowed or denied',
    answersByExitCode: true,
    load: async () => (await import('./ask.js')).defineExplain,
  },
  'who-can': {
    summary: 'write who can do what on a resource and beneath it, and why, as CSV',
    load: async () => (await import('./review/access.js')).defineWhoCan,
  },
  report: {
    summary: 'write all that a subject can reach, and why, as CSV',
    load: async () => (await import('./review/access.js')).defineReport,
  },
  diff: {
    summary: 'say who would gain and lose what under a new model',
    answersByExitCode: true,
    load: async () => (await import('./review/diff.js')).defineDiff,
  },
  shadow: {
    summary: "sum up where shadow mode's log and the application disagree",
    answersByExitCode: true,
    load: async () => (await import('./review/shadow.js')).defineShadow,
  },
  changes: {
    summary: 'print the timeline of grants, revocations, moves and role changes',
    load: async () => (await import('./changes/timeline.js')).defineChanges,
  },
  revoke: {
    summary: 'revoke an entry or a grant, and show who loses access',
    load: async () => (await import('./changes/entries.js')).defineRevoke,
  },
  'set-expiry': {
    summary: 'change when an entry or a grant ends',
    load: async () => (await import('./changes/entries.js')).defineSetExpiry,
  },
  move: {
    summary: 'give an entity new parents, and show who gains and loses access',
    load: async () => (await import('./changes/move.js')).defineMove,
  },
  grant: {
    summary: 'allow, deny or forbid a permission',
    load: async () => (await import('./people/grant.js')).defineGrant,
  },
  show: {
    summary: "print an entity's teams, parents and role, and where it is shut out",
    load: async () => (await import('./people/show.js')).defineShow,
  },
  create: {
    summary: 'create an entity, such as a user who joins',
    load: async () => (await import('./people/entities.js')).defineCreate,
  },
  delete: {
    summary: "delete an entity's document, and revoke its grants",
    load: async () => (await import('./people/delete.js')).defineDelete,
  },
  'set-role': {
    summary: "set a subject's role",
    load: async () => (await import('./people/entities.js')).defineSetRole,
  },
  'add-to-team': {
    summary: 'add one membership, and keep the others',
    load: async () => (await import('./people/teams.js')).defineTeamCommand,
  },
  'remove-from-team': {
    summary: 'end one membership',
    load: async () => (await import('./people/teams.js')).defineTeamCommand,
  },
  'shut-out': {
    summary: 'forbid a subject every permission, everywhere or in one tenant',
    load: async () => (await import('./people/shut-out.js')).defineShutOut,
  },
  'let-back-in': {
    summary: 'undo shut-out',
    load: async () => (await import('./people/shut-out.js')).defineLetBackIn,
  },
  owned: {
    summary: 'print what a subject owns',
    load: async () => (await import('./people/hand-over.js')).defineOwned,
  },
  'hand-over': {
    summary: 'give what one subject owns to another',
    load: async () => (await import('./people/hand-over.js')).defineHandOver,
  },
  init: {
    summary: 'write a model file from what a MongoDB database holds',
    load: async () => (await import('./inspect/init.js')).defineInit,
  },
  'carry-over': {
    summary: 'move stored entries to renamed permissions and types',
    load: async () => (await import('./carry-over.js')).defineCarryOver,
  },
  'backfill-tenants': {
    summary: 'set the tenant field of documents that lack it, from their ancestors',
    load: async () => (await import('./backfill-tenants.js')).defineBackfillTenants,
  },
  doctor: {
    summary: 'look for faults in the stored data',
    answersByExitCode: true,
    load: async () => (await import('./inspect/doctor.js')).defineDoctor,
  },
};
