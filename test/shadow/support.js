/** The options of shadow mode, and what it then logs. `told` empties the log, and gives each report as one text. */
export function shadowOf(types, more) {
  const [lines, warnings] = [[], []];
  const shadow = { types, log: (line) => void lines.push(line), waitMs: 10_000, ...more };
  const reports = async ({ engine }) => {
    await engine.shadow.settled();
    return lines.splice(0).filter(({ treegateShadow }) => treegateShadow === 'report');
  };
  const told = async (treegate) =>
    (await reports(treegate))
      .map(({ treegate: answer, kind, rule, resource, field, place }) =>
        [place, answer, kind, rule, resource, field].filter(Boolean).join(' '),
      )
      .sort();
  const onWarning = ({ message }) => warnings.push(message);
  return { options: { shadow, onWarning }, lines, warnings, reports, told };
}

export const never = () => new Promise(() => {});

/** Treegate's own reads of permissions go to `read` from now on. */
export function breakReads({ engine }, read) {
  engine.facts = read;
  engine.provisionalFacts = () => undefined;
  engine.store.find = read;
}
