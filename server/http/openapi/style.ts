export const STYLE = `
:root { color-scheme: light dark; --ground: #f4f5f7; --card: #fff; --rule: #dcdfe5; --ink: #1c2330; --dim: #5b6473; --link: #2158d0; }
@media (prefers-color-scheme: dark) {
  :root { --ground: #12151b; --card: #1b2029; --rule: #303745; --ink: #e4e8ef; --dim: #97a1b2; --link: #86adff; }
}
body { margin: 0; background: var(--ground); color: var(--ink); font: 15px/1.5 system-ui, sans-serif; }
nav { position: fixed; inset: 0 auto 0 0; width: 270px; padding: 8px 20px; overflow: auto; border-right: 1px solid var(--rule); }
nav a { display: block; padding: 1px 0; font-size: 13.5px; }
nav b { display: block; margin-top: 14px; color: var(--dim); font-size: 12px; letter-spacing: .07em; text-transform: uppercase; }
main { max-width: 900px; margin-left: 311px; padding: 8px 28px 40px; }
@media (max-width: 800px) { nav { display: none; } main { margin: 0; padding: 8px; } }
a { color: var(--link); text-decoration: none; }
a:hover { text-decoration: underline; }
section { margin: 14px 0; padding: 4px 18px 10px; overflow-x: auto; border: 1px solid var(--rule); border-radius: 8px; background: var(--card); }
h3 { margin: 12px 0 4px; font-size: 16px; }
h3 code { font-size: 15px; }
h4 { margin: 14px 0 4px; color: var(--dim); font-size: 13px; }
p { margin: 6px 0; }
code, pre { font: 13px/1.5 ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace; }
pre { margin: 6px 0; padding: 8px 12px; border-radius: 6px; background: var(--ground); white-space: pre-wrap; overflow-wrap: anywhere; }
table { width: 100%; border-collapse: collapse; font-size: 14px; }
td { padding: 5px 14px 5px 0; border-top: 1px solid var(--rule); vertical-align: top; }
td:first-child { width: 22%; white-space: nowrap; }
td:nth-child(2):not(:last-child) { width: 28%; color: var(--dim); }
.method { margin-right: 8px; padding: 2px 7px; border-radius: 4px; background: #2158d0; color: #fff; font-size: 12px; text-transform: uppercase; }
.get { background: #1b7a47; }
.put { background: #9a5b00; }
.delete { background: #b3261e; }
`;
