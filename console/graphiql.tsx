import { GraphiQL, type GraphiQLProps } from 'graphiql';
import type { ExecutionResult } from 'graphql';
import type { ReactNode } from 'react';
import { createRoot } from 'react-dom/client';
import { post } from './api/client.js';
import { currentBearer, signIn } from './state/bearer.js';
import { type SimpleStorage, tabStorage } from './state/storage.js';
import { useTheme } from './state/theme.js';
import 'graphiql/style.css';
import './styles/graphiql.css';

const FIRST_QUERY = `# Requests are sent as you, with your own rights.
# Ctrl-Enter runs. Ctrl-Space completes a name.
# Tab leaves the editor. Ctrl-] indents.
query WhoAmI {
  me {
    kind
    subject
  }
  model {
    precedence
    actions
  }
}
`;

// GraphiQL's type asks for instances of GraphQLError, but it only prints them.
const fetcher: GraphiQLProps['fetcher'] = (request, options) =>
  post('../graphql', request, { headers: options?.headers }) as Promise<ExecutionResult>;

// Its history is kept with the tab's sign-in, and goes with it. Clearing the history does not sign out.
const storage: SimpleStorage = {
  getItem: (key) => tabStorage.getItem(key),
  setItem: (key, value) => tabStorage.setItem(key, value),
  removeItem: (key) => tabStorage.removeItem(key),
  length: 0,
  clear() {
    const bearer = currentBearer();
    tabStorage.clear();
    if (bearer) signIn(bearer);
  },
};

/** The editors would take Tab for indenting, and never give the focus up. In a list of completions it still picks one. */
function leaveEditorOnTab(event: KeyboardEvent): void {
  const isInEditor = event.target instanceof Element && event.target.closest('.CodeMirror');
  const picks = !event.shiftKey && document.querySelector('.CodeMirror-hints');
  if (event.key === 'Tab' && isInEditor && !picks) event.stopPropagation();
}
addEventListener('keydown', leaveEditorOnTab, { capture: true });

function Page(): ReactNode {
  return <GraphiQL fetcher={fetcher} storage={storage} defaultQuery={FIRST_QUERY} forcedTheme={useTheme()} />;
}

createRoot(document.getElementById('root')!).render(<Page />);
