// The page of browser.test.js. `show` renders it, and `renders` notes what each button was told.
import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { createClient } from 'treegate/client';
import { TreegateProvider, useCanState } from 'treegate/react';

const renders = [];
const clients = new Map();
const root = createRoot(globalThis.document.getElementById('root'));

function Open({ user, item }) {
  const { allowed, loading, error } = useCanState('view', `item:${item}`, { only: ['view'] });
  renders.push([user, item, allowed]);
  return <li>{allowed ? <button>{item}</button> : loading ? 'loading' : (error?.code ?? 'no')}</li>;
}

function show(user, items) {
  const token = async () => (await fetch(`/token/${user}`)).text();
  if (!clients.has(user)) clients.set(user, createClient({ url: '/graphql', token }));
  root.render(
    <StrictMode>
      <TreegateProvider client={clients.get(user)}>
        {items.map((item, place) => (
          <Open key={place} user={user} item={item} />
        ))}
      </TreegateProvider>
    </StrictMode>,
  );
}

Object.assign(globalThis, { show, renders });
