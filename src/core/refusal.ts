/** Why a write was refused, for a screen that has its own words. It holds nothing that the message does not. */
export type Refusal =
  | { kind: 'needs'; permission: string; resource: string }
  | { kind: 'notHeld'; permissions: string[]; resource: string }
  | { kind: 'opposite'; subject: string; resource: string; permission: string; effect: string }
  | { kind: 'noEntry'; subject: string; resource: string; permission: string; effect: string }
  | { kind: 'notShutOut'; subject: string; resource: string }
  | { kind: 'pastExpiry'; at: string }
  | { kind: 'hasChildren' | 'idTaken'; entity: string }
  | { kind: 'teamLink'; member: string; team: string }
  | { kind: 'noTenant'; type: string; tenantType: string }
  | { kind: 'stalePreview' | 'operatorOnly' | 'superior' | 'forbidStands' | 'inApplication' };
