/** Treegate's own collections. Everything else in the database belongs to the application. */
export const OWN_PREFIX = 'treegate_';
export const PERMISSIONS = 'treegate_permissions';
export const GRANTS = 'treegate_grants';
export const EVENTS = 'treegate_events';
export const ROW_CHANGES = 'treegate_row_changes';
export const META = 'treegate_meta';
/** Always empty. Shadow mode tries updates on copies in it, and commits nothing. */
export const SHADOW_SCRATCH = 'treegate_shadow';
export const OWN_COLLECTIONS = [PERMISSIONS, GRANTS, EVENTS, ROW_CHANGES, META];

/** The version of what is stored in those collections. */
export const FORMAT_VERSION = 2;

export const isOwnCollection = (name: string): boolean => name.startsWith(OWN_PREFIX);
