/** The console's elements. The script finds them by id, and fills them with text. */
export const markupFor = (takesPassword: boolean): string => `
<header>
  <h1>corewire <span>console</span></h1>
  <nav>
    <a id="docs" href="docs">API reference</a>
    <a id="inspect" href="inspect">Frame inspector</a>
    <button id="log-out" hidden>Log out</button>
  </nav>
</header>
<form id="login" class="panel" hidden>
  <h2>Log in</h2>
  <label id="user-field"${takesPassword ? '' : ' hidden'}>Broker user <input id="user" autocomplete="username"></label>
  <label>${takesPassword ? 'Password' : 'Token'} <input id="secret" type="password" autocomplete="current-password"></label>
  <p id="login-notice" class="notice" role="alert"></p>
  <button class="primary">Log in</button>
</form>
<main id="main">
  <section id="list" class="panel" aria-label="Queues">
    <form id="find" class="bar">
      <input id="prefix" type="search" aria-label="Queue name or prefix" placeholder="Queue name or prefix" autocomplete="off">
    </form>
    <div class="scrolls">
      <table>
        <thead><tr><th>Queue</th><th>Depth</th><th>Consumers</th><th>Trend</th></tr></thead>
        <tbody id="queues"></tbody>
      </table>
      <p id="list-notice" class="notice" role="status"></p>
    </div>
    <div id="pages" class="bar" hidden><button id="previous">Previous</button><button id="next">Next</button></div>
  </section>
  <p id="hint">Choose a queue to see its messages.</p>
  <section id="queue" class="panel" aria-labelledby="name">
    <div class="bar">
      <button id="back">‹ Queues</button>
      <h2 id="name"></h2>
      <div class="actions">
        <button id="send" class="primary">Send</button>
        <button id="redrive">Redrive</button>
        <button id="pause">Pause</button>
        <button id="purge">Purge</button>
      </div>
    </div>
    <dl id="facts"></dl>
    <form id="view" class="bar">
      <select id="state" aria-label="State"><option value="ready">Ready</option><option value="scheduled">Scheduled</option></select>
      <input id="filter" aria-label="Filter" placeholder="Filter, such as region = 'eu'" autocomplete="off" spellcheck="false">
      <button id="refresh">Refresh</button>
    </form>
    <p id="outcome" class="notice" role="status"></p>
    <div class="scrolls"><div id="messages"></div><p id="messages-notice" class="notice"></p></div>
  </section>
</main>
<dialog id="dialog" aria-labelledby="dialog-title">
  <form id="action">
    <h2 id="dialog-title"></h2>
    <p id="question"></p>
    <fieldset id="send-fields">
      <label>Body <textarea id="body" rows="7" spellcheck="false"></textarea></label>
      <label>Type <select id="type"><option value="json">JSON</option><option value="text">Text</option></select></label>
      <label>Properties <input id="properties" placeholder='{"region": "eu"}' spellcheck="false"></label>
      <label>Delay in seconds <input id="delay" type="number" min="0" step="any"></label>
    </fieldset>
    <fieldset id="redrive-fields">
      <label>To the queue <input id="target" placeholder="Where each came from" spellcheck="false"></label>
    </fieldset>
    <p id="dialog-notice" class="notice" role="alert"></p>
    <div class="actions"><button id="cancel" type="button">Cancel</button><button id="confirm"></button></div>
  </form>
</dialog>
<template id="queue-row">
  <tr>
    <td><a></a><small></small></td><td class="depth"></td><td class="consumers"></td>
    <td><svg viewBox="0 0 60 19" role="img" aria-label="Depth over the last minute"><polyline/></svg></td>
  </tr>
</template>
`;
