export const STYLE = `
:root {
  color-scheme: light dark;
  --page: light-dark(#f4f5f7, #12151b); --panel: light-dark(#fff, #1b2029); --line: light-dark(#dcdfe5, #303745);
  --text: light-dark(#1c2330, #e4e8ef); --faint: light-dark(#626b7a, #97a1b2);
  --accent: light-dark(#2158d0, #86adff); --tint: light-dark(#e9effc, #232f47);
  --bad: light-dark(#b3261e, #ff9a90); --warm: light-dark(#8a5200, #f0c072);
  --mono: 12.5px/1.5 ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace;
}
* { box-sizing: border-box; }
[hidden], .notice:empty, small:empty { display: none !important; }
body { display: flex; flex-direction: column; height: 100vh; margin: 0; }
body, dialog { color: var(--text); background: var(--page); font: 14px/1.4 system-ui, sans-serif; }
header, nav, .bar, .actions { display: flex; flex-wrap: wrap; align-items: center; gap: 8px; }
header { justify-content: space-between; padding: 14px 18px; }
nav { gap: 16px; }
h1, h2 { margin: 0; font-size: 19px; overflow-wrap: anywhere; }
h2 { font-size: 17px; }
h1 span, small, th, dt, summary, label, .notice, #hint { color: var(--faint); font-weight: 400; }
small, th, dt, summary { font-size: 12px; }
a { color: var(--accent); text-decoration: none; }
a:hover { text-decoration: underline; }
button, select, input, textarea {
  min-width: 0; padding: 5px 10px; color: var(--text); background: var(--panel);
  border: 1px solid var(--line); border-radius: 6px; font: inherit;
}
button:enabled { cursor: pointer; }
button:enabled:hover { border-color: var(--accent); }
:disabled { opacity: .5; }
.primary, .danger { color: var(--panel); background: var(--accent); border-color: transparent; }
.danger { background: var(--bad); }
code, pre, textarea { font: var(--mono); }
main { flex: 1; display: grid; grid-template-columns: minmax(360px, 2fr) minmax(0, 3fr); gap: 14px; min-height: 0; padding: 0 18px 18px; }
.panel, dialog { background: var(--panel); border: 1px solid var(--line); border-radius: 9px; }
.panel { display: flex; flex-direction: column; min-width: 0; overflow: hidden; }
.panel > .bar { padding: 10px 14px; }
.bar > input, .bar > h2 { flex: 1 1 120px; }
.scrolls { flex: 1; overflow: auto; border-top: 1px solid var(--line); }
.notice { margin: 0; padding: 10px 14px; overflow-wrap: anywhere; }
.notice.problem { color: var(--bad); }
#outcome { color: var(--text); background: var(--tint); }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 7px 14px 7px 0; text-align: right; }
tr > :first-child { width: 100%; padding-left: 14px; text-align: left; overflow-wrap: anywhere; }
td { border-top: 1px solid var(--line); }
td a, td small, svg { display: block; }
tr.open { background: var(--tint); }
svg { width: 60px; fill: none; stroke: var(--accent); stroke-width: 1.5; stroke-linejoin: round; overflow: visible; }
#pages { justify-content: space-between; border-top: 1px solid var(--line); }
#hint { place-self: center; }
#back, .has-queue #hint, main:not(.has-queue) #queue { display: none; }
dl { display: flex; flex-wrap: wrap; gap: 6px 26px; margin: 0; padding: 0 14px 4px; }
dd { margin: 0; font-size: 16px; font-weight: 600; overflow-wrap: anywhere; }
article { display: grid; grid-template-columns: minmax(0, 1fr); gap: 6px; padding: 12px 14px; border-bottom: 1px solid var(--line); overflow-wrap: anywhere; }
article p { margin: 0; }
article .bar small { margin-right: auto; }
article button { padding: 2px 8px; font-size: 12px; }
pre { max-height: 260px; margin: 0; padding: 8px 10px; overflow: auto; background: var(--page); border-radius: 6px; white-space: pre-wrap; }
summary { cursor: pointer; }
.origin { color: var(--warm); }
.tags { display: flex; flex-wrap: wrap; gap: 6px; }
.tags code { padding: 0 7px; background: var(--tint); border-radius: 4px; }
dialog, #login { width: min(460px, 100vw - 24px); padding: 20px; }
dialog::backdrop { background: #0008; }
#login { margin: 12vh auto; }
#action, #login, fieldset, label { display: grid; gap: 12px; min-width: 0; }
label { gap: 3px; }
fieldset, #action p, #login p { margin: 0; padding: 0; border: 0; overflow-wrap: anywhere; }
#action .actions { justify-content: end; }
@media (max-width: 820px) {
  body { height: auto; }
  header { padding: 12px; }
  main { grid-template-columns: minmax(0, 1fr); padding: 0 8px 8px; }
  #hint, .has-queue #list { display: none; }
  #back { display: block; }
  #queue .actions { width: 100%; }
}
`;
