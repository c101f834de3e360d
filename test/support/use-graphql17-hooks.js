export const renamed = (specifier) => specifier.replace(/^graphql(?=\/|$)/, 'graphql17');

export const resolve = (specifier, context, next) => next(renamed(specifier), context);
