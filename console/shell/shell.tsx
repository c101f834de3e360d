import type { ReactNode } from 'react';
import { BrowsePage } from '../browse/browse-page.js';
import { ChangesPage } from '../changes/changes-page.js';
import { ExplainPage } from '../explain/explain-page.js';
import { ReviewPage } from '../review/review-page.js';
import { signOut } from '../state/bearer.js';
import { linkTo, type PageName, type Params, useRoute } from '../state/route.js';
import { useSession } from '../state/session.js';
import { EntityName } from '../ui/entity-name.js';
import { Icon, type IconName, Logo } from '../ui/icon.js';
import { useTitle } from '../ui/layout.js';
import { Empty } from '../ui/states.js';
import { Toast } from '../ui/toast.js';
import { ViewAsPage } from '../view-as/view-as-page.js';
import { Boundary } from './boundary.js';
import { focusMain, useKeyboard } from './keyboard.js';
import { ThemeButton } from './theme-button.js';

const PAGES: { name: PageName; label: string; icon: IconName; Page: (params: Params) => ReactNode }[] = [
  { name: 'browse', label: 'Browse', icon: 'tree', Page: BrowsePage },
  { name: 'explain', label: 'Explain', icon: 'grid', Page: ExplainPage },
  { name: 'view-as', label: 'View as', icon: 'eye', Page: ViewAsPage },
  { name: 'changes', label: 'Changes', icon: 'clock', Page: ChangesPage },
  { name: 'review', label: 'Review', icon: 'list', Page: ReviewPage },
  { name: 'graphiql', label: 'GraphiQL', icon: 'code', Page: GraphiQLPage },
];

export function Shell(): ReactNode {
  const { me, user } = useSession();
  const { page, params } = useRoute();
  const { id, tab, subject, permission, resource, type, without, since, until, by, kind } = params;
  const Page = PAGES.find(({ name }) => name === page)?.Page ?? NoSuchPage;
  useKeyboard();
  return (
    <div className="shell">
      <header className="top-bar">
        <button type="button" className="button skip" onClick={focusMain}>
          Skip to the content
        </button>
        <Logo />
        <nav aria-label="Pages">
          {PAGES.filter(({ name }) => !user || name !== 'review').map(({ name, label, icon }) => (
            <a key={name} href={linkTo(name)} aria-current={name === page ? 'page' : undefined}>
              <Icon name={icon} /> {label}
            </a>
          ))}
        </nav>
        <div className="actions">
          <span className="caller">
            {user ? <EntityName id={user} /> : me.kind === 'OPERATOR' ? 'Operator' : 'Service, read only'}
          </span>
          <ThemeButton />
          <button
            type="button"
            className="button quiet"
            title="Sign out"
            aria-label="Sign out"
            onClick={() => signOut()}
          >
            <Icon name="leave" />
          </button>
        </div>
      </header>
      <Boundary key={page}>
        <Page {...{ id, tab, subject, permission, resource, type, without, since, until, by, kind }} />
      </Boundary>
      <Toast />
    </div>
  );
}

function GraphiQLPage(): ReactNode {
  useTitle('GraphiQL');
  return (
    <main className="framed" tabIndex={-1}>
      <h1 className="visually-hidden">GraphiQL</h1>
      <iframe title="GraphiQL" src="console/graphiql" />
    </main>
  );
}

function NoSuchPage(): ReactNode {
  useTitle('No such page');
  return (
    <main className="page" tabIndex={-1}>
      <Empty icon="search" title="There is no such page">
        <a href={linkTo('browse')}>Go to the start</a>
      </Empty>
    </main>
  );
}
