import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { PROTOCOL_VERSIONS } from '../../../codec/index.js';
import { STYLE } from './style.js';

export interface Page {
  html: string;
  headers: Record<string, string>;
}

let page: Page | undefined;

/** The whole inspector in one response. Its policy allows only this script, this style and calls to its origin. */
export function inspectorPage(): Page {
  if (page) return page;
  // A browser hashes the text after turning CRLF into LF.
  const script = readFileSync(new URL('script.js', import.meta.url), 'utf8').replaceAll('\r\n', '\n');
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(STYLE)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ];
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': policy.join('; '),
    'x-content-type-options': 'nosniff',
    'referrer-policy': 'no-referrer',
  };
  return (page = { html: markup(script), headers });
}

function hashOf(text: string): string {
  return `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
}

function markup(script: string): string {
  const versions = Array.from(
    PROTOCOL_VERSIONS,
    ([version, release]) => `<option value="${version}">${version} (Artemis ${release})</option>`,
  );
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>corewire frame inspector</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
</head>
<body>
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
      placeholder="Paste hex, an xxd or Wireshark dump, or base64. Or drop a file anywhere."></textarea>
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
<script type="module">${script}</script>
</body>
</html>
`;
}
