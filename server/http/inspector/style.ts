const HUES = [215, 145, 35, 285, 185, 345, 80];

export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f4f5f7; --panel: #fff; --line: #dcdfe5; --text: #1c2330; --faint: #626b7a;
  --accent: #2158d0; --bad: #b3261e; --tint: 91%; --strong: 74%;
  --mono: 13px/22px ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #12151b; --panel: #1b2029; --line: #303745; --text: #e4e8ef; --faint: #97a1b2;
    --accent: #86adff; --bad: #ff9a90; --tint: 20%; --strong: 34%;
  }
}
* { box-sizing: border-box; }
body {
  margin: 0; height: 100vh; display: flex; flex-direction: column;
  background: var(--page); color: var(--text); font: 14px system-ui, sans-serif;
}
header { display: flex; flex-wrap: wrap; align-items: center; gap: 8px 20px; padding: 14px 18px; }
header label { color: var(--faint); }
h1 { margin: 0 auto 0 0; font-size: 19px; }
h1 span { color: var(--faint); font-weight: 400; }
h2 { margin: 0 auto 0 0; font-size: 12px; letter-spacing: .07em; text-transform: uppercase; }
button, select, input {
  padding: 3px 9px; border: 1px solid var(--line); border-radius: 6px;
  background: var(--panel); color: var(--text); font: inherit; font-size: 13px;
}
button:enabled:hover { border-color: var(--accent); color: var(--accent); cursor: pointer; }
button:disabled { opacity: .5; }
main {
  flex: 1; min-height: 0; display: grid; gap: 10px 14px; padding: 0 18px 18px;
  grid-template: minmax(130px, 1fr) auto minmax(200px, 2.6fr) / minmax(0, 1fr) minmax(0, 1fr);
}
section {
  display: flex; flex-direction: column; overflow: hidden;
  background: var(--panel); border: 1px solid var(--line); border-radius: 9px;
}
section:has(textarea:focus), .dragging section { border-color: var(--accent); }
.bar { flex: 0 0 38px; display: flex; align-items: center; gap: 6px; padding: 0 12px; border-bottom: 1px solid var(--line); }
.bar span { color: var(--faint); font-size: 12px; }
textarea, .pane { flex: 1; min-height: 0; padding: 8px 12px; overflow: auto; font: var(--mono); }
textarea { border: 0; outline: 0; resize: none; background: none; color: inherit; line-height: 19px; }
#status { grid-column: 1 / -1; margin: 0 4px; min-height: 18px; color: var(--faint); overflow-wrap: anywhere; }
#status.failed { color: var(--bad); }
${HUES.map((hue, index) => `.c${index} { --hue: ${hue}; }`).join('\n')}
.frame { margin-bottom: 10px; }
.row { display: grid; grid-template-columns: 8ch 50ch 16ch; white-space: pre; }
.offset { padding-right: 2ch; text-align: right; color: var(--faint); }
.hex span { display: inline-block; padding: 0 .5ch; line-height: 20px; background: hsl(var(--hue) 75% var(--tint)); cursor: pointer; }
.letters { color: var(--faint); }
.row .lit { background: hsl(var(--hue) 85% var(--strong)); color: var(--text); }
.hex .lit { box-shadow: inset 0 -2px var(--text); }
summary { cursor: pointer; }
summary small { margin-left: 1.5ch; color: var(--faint); font: inherit; font-weight: 400; }
#tree > details { margin-bottom: 6px; }
#tree > details > summary { font-weight: 700; }
details details, .field { margin-left: 2ch; }
.field { display: flex; gap: 1ch; border-radius: 4px; cursor: pointer; }
.field::before { content: ''; flex: 0 0 9px; height: 9px; margin: 7px 0 0 1px; border-radius: 3px; background: hsl(var(--hue) 70% 60%); }
.field.lit { background: hsl(var(--hue) 85% var(--strong)); }
.name { flex: none; min-width: 18ch; color: var(--faint); }
.lit .name { color: inherit; }
.value { overflow-wrap: anywhere; }
@media (max-width: 900px) {
  body { height: auto; }
  main { grid-template: 170px 170px auto 320px 420px / minmax(0, 1fr); }
}
`;
