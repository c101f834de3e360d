/** The fields that an entity is called by. The first that is exposed, and holds text, counts. */
export const NAME_FIELDS = ['name', 'displayName', 'fullName', 'title', 'label', 'username', 'email'];

export const isName = (value: unknown): value is string => typeof value === 'string' && value.trim() !== '';
