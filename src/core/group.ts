/** Appends to the list under a key. */
export function append<Key, Value>(lists: Map<Key, Value[]>, key: Key, value: Value): void {
  const list = lists.get(key);
  if (list) list.push(value);
  else lists.set(key, [value]);
}

export function groupBy<Key, Value>(
  values: Iterable<Value>,
  keyOf: (value: Value) => Key,
): Map<Key, Value[]> {
  const groups = new Map<Key, Value[]>();
  for (const value of values) append(groups, keyOf(value), value);
  return groups;
}

export const unique = <Value>(values: Iterable<Value>): Value[] => [...new Set(values)];

/** The values that `others` lacks, counting repeats. */
export function missingFrom<Value>(
  values: readonly Value[],
  others: readonly Value[],
  identify: (value: Value) => string,
): Value[] {
  const unmatched = groupBy(others, (other) => identify(other));
  return values.filter((value) => !unmatched.get(identify(value))?.splice(-1).length);
}

/** Everything reached from `start` in one or more steps. */
export function reachable<Value>(start: Value, next: (value: Value) => Iterable<Value>): Set<Value> {
  const found = new Set(next(start));
  for (const value of found) for (const further of next(value)) found.add(further);
  return found;
}

/** The value under a key, made and added if there is none yet. */
export function getOrAdd<Key, Value>(
  values: { get(key: NoInfer<Key>): Value | undefined; set(key: Key, value: NoInfer<Value>): unknown },
  key: Key,
  make: () => NoInfer<Value>,
): Value {
  let value = values.get(key);
  if (value === undefined) values.set(key, (value = make()));
  return value;
}
