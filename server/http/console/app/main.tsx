import { render } from 'preact';
import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import type { BrokerJson } from '../../../../schemas/api/watch.js';
import { ROOT } from './api.js';
import { onShortcut } from './keys.js';
import { usePolled } from './loading.js';
import type { Polled } from './loading.js';
import { Login } from './login.js';
import { Overview } from './overview.js';
import { QueuePage } from './queue-page.js';
import { authorization, logins, logOut } from './session.js';
import { useView } from './view.js';

function App(): VNode {
  const [refusal, setRefusal] = useState<string>();
  useLayoutEffect(() => {
    logins.addEventListener('refused', (event) => {
      logOut();
      setRefusal((first) => first ?? (event as CustomEvent<string>).detail);
    });
  }, []);
  if (refusal === undefined) return <Console />;
  return (
    <>
      <Header />
      <Login refusal={refusal} onLogin={() => setRefusal(undefined)} />
    </>
  );
}

function Console(): VNode {
  const view = useView();
  const broker = usePolled<BrokerJson>('v1/broker');
  const trouble = troubleOf(broker);
  // The broker's name stays in view while it is down.
  const [known, setKnown] = useState<BrokerJson>();
  if (broker.data?.version !== undefined && broker.data !== known) setKnown(broker.data);
  const isDown = trouble !== undefined;
  return (
    <>
      <Header trouble={trouble?.text}>
        <span class="broker">
          <b>{known?.name}</b> <span class="faint">{known?.version}</span>
        </span>
        <span class={`connection ${isDown ? 'bad' : broker.data ? 'good' : ''}`} role="status">
          {trouble?.label ?? (broker.data ? 'Connected' : 'Connecting')}
        </span>
      </Header>
      {view.queue === '' ? (
        <Overview view={view} isDown={isDown} />
      ) : (
        <QueuePage key={view.queue} view={view} isDown={isDown} />
      )}
    </>
  );
}

function troubleOf({
  data,
  error,
  isStale,
}: Polled<BrokerJson>): { label: string; text: string } | undefined {
  if (error?.code === 'UNAUTHENTICATED') return undefined;
  if (error) return { label: error.code ? 'Unavailable' : 'Gateway unreachable', text: error.message };
  if (data?.connected === false)
    return { label: 'Broker down', text: 'The gateway has no connection to the broker, and keeps trying.' };
  return isStale ? { label: 'No answer', text: 'The broker or the gateway is not answering.' } : undefined;
}

function Header({
  trouble,
  children,
}: {
  trouble?: string | undefined;
  children?: ComponentChildren;
}): VNode {
  const leave = (): void => {
    logOut();
    location.reload();
  };
  return (
    <header>
      <div class="bar top">
        <a class="brand" href="#">
          corewire
        </a>
        {children}
        <nav>
          <a href={`${ROOT}docs`}>API reference</a>
          <a href={`${ROOT}inspect`}>Frame inspector</a>
          {authorization() && <button onClick={leave}>Log out</button>}
        </nav>
      </div>
      {trouble && (
        <p class="outage" role="alert">
          <b>Nothing here is current.</b> {trouble}
        </p>
      )}
    </header>
  );
}

addEventListener('keydown', onShortcut);
render(<App />, document.getElementById('console') as HTMLElement);
