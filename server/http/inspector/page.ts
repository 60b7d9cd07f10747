import { PROTOCOL_VERSIONS } from '../../../codec/index.js';
import { offlinePage } from '../response/offline-page.js';
import type { Page } from '../response/offline-page.js';
import { SCRIPT } from './assets.js';
import { STYLE } from './style.js';

let page: Page | undefined;

export function inspectorPage(): Page {
  return (page ??= offlinePage({
    title: 'corewire frame inspector',
    style: STYLE,
    markup: markup(),
    script: SCRIPT,
  }));
}

function markup(): string {
  const versions = Array.from(
    PROTOCOL_VERSIONS,
    ([version, release]) => `<option value="${version}">${version} (Artemis ${release})</option>`,
  );
  return `
<header>
  <h1>corewire <span>frame inspector</span></h1>
  <label>Protocol <select id="version"><option value="">automatic</option>${versions.join('')}</select></label>
  <label><input id="reveal" type="checkbox"> Show passwords</label>
  <label>Token <input id="token" type="password" autocomplete="off" placeholder="if the gateway needs one"></label>
</header>
<main>
  <section>
    <div class="bar">
      <h2><label for="input">Wire</label></h2>
      <button id="example">Example</button>
      <button id="open">Open file</button>
      <button id="save" disabled>Save bytes</button>
      <input id="file" type="file" hidden>
    </div>
    <textarea id="input" spellcheck="false"
      placeholder="Paste hex, an xxd or Wireshark dump, or base64. Or drop a file, such as a pcap, anywhere."></textarea>
  </section>
  <section>
    <div class="bar"><h2><label for="json">JSON</label></h2><span>Edit it, and the bytes follow</span></div>
    <textarea id="json" spellcheck="false" placeholder='{"packet": "Ping"}'></textarea>
  </section>
  <p id="status" role="status"></p>
  <section>
    <div class="bar"><h2>Bytes</h2></div>
    <div id="bytes" class="pane"></div>
  </section>
  <section>
    <div class="bar"><h2>Fields</h2><span>Point at a byte or a field; click to find it</span></div>
    <div id="tree" class="pane"></div>
  </section>
</main>
`;
}
