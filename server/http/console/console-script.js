/* global document */
// Runs in the browser.
import { startActions } from './script/actions.js';
import { $ } from './script/dom.js';
import { openName, ROOT } from './script/location.js';
import { isAskingForLogin, startLogin } from './script/login.js';
import { loadQueues, startQueueList } from './script/queue-list.js';
import { loadFacts, openQueue, startQueueView } from './script/queue-view.js';

const REFRESH_MS = 2000;

async function showAll() {
  await loadQueues();
  if (!isAskingForLogin()) openQueue();
}

for (const page of ['docs', 'inspect']) $(page).href = ROOT + page;
startLogin(showAll);
startQueueList();
startQueueView();
startActions();
await showAll();
for (;;) {
  await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
  if (!document.hidden && !isAskingForLogin()) await Promise.all([loadQueues(), openName() && loadFacts()]);
}
