export const styles = `
:root {
  --page: #f6f7f9; --card: #fff; --sunk: #f0f2f5; --line: #dde1e7; --text: #1d232b; --soft: #58626f;
  --link: #1f5bb5; --good: #1f7541; --bad: #bb2d22; --wait: #8a5a00; --idle: #66707d;
  --mono: ui-monospace, SFMono-Regular, Menlo, Consolas, "Liberation Mono", monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #12161b; --card: #1a2027; --sunk: #232a33; --line: #303944; --text: #e0e5eb; --soft: #9da8b5;
    --link: #84b4f8; --good: #62c588; --bad: #f58b80; --wait: #e0b35a; --idle: #939eab;
  }
}
.good { --tone: var(--good); } .bad { --tone: var(--bad); } .wait { --tone: var(--wait); } .idle { --tone: var(--idle); }

* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0; background: var(--page); color: var(--text); font: 14px/1.5 system-ui, "Liberation Sans", sans-serif; }
main { max-width: 1160px; margin: 0 auto; padding: 20px 24px 56px; outline: 0; overflow-wrap: anywhere; }
h1, h2, h3, p, dl, dd, pre { margin: 0; }
h1 { font-size: 22px; line-height: 1.3; font-weight: 650; }
h2 { font-size: 15px; font-weight: 650; }
h3 { font-size: 14px; font-weight: 650; }
b { font-weight: 600; }
b.good, b.bad, b.wait { color: var(--tone); }
a { color: var(--link); text-decoration: none; }
a:hover, .concern p a, .note a, .several a, .empty a { text-decoration: underline; text-underline-offset: 2px; }
code, pre { font: 12.5px/1.5 var(--mono); }
small, .note, .empty, .several, .hash, .snapshot { color: var(--soft); }
small, .note, .several { font-size: 13px; font-weight: 400; }
:focus-visible { outline: 2px solid var(--link); outline-offset: 2px; }
input, button { font: inherit; color: inherit; background: var(--card); border: 1px solid var(--line); border-radius: 6px; padding: 5px 10px; }
input { min-width: 0; }
input::placeholder { color: var(--soft); }
button, summary { cursor: pointer; }
button:hover { border-color: var(--soft); }
.skip, .unseen { position: absolute; left: -999px; }
.skip:focus { left: 8px; top: 8px; padding: 6px 12px; background: var(--card); z-index: 1; }

.top { display: flex; align-items: center; gap: 0 20px; padding: 0 max(24px, 50% - 556px); background: var(--card); border-bottom: 1px solid var(--line); }
.brand { display: flex; align-items: center; gap: 8px; font-size: 15px; font-weight: 700; }
.top nav { display: flex; flex: 1; }
.top nav a { padding: 13px 10px 11px; color: var(--soft); border-bottom: 2px solid transparent; text-decoration: none; white-space: nowrap; outline-offset: -4px; }
.top nav a:hover, .top nav [aria-current] { color: var(--text); }
.top nav [aria-current] { border-color: var(--link); }
.top nav b { margin-left: 6px; padding: 1px 6px; border-radius: 9px; font-size: 12px; color: var(--card); background: var(--bad); }
.top input { width: 190px; background: var(--page); }
#live { border: 0; padding: 4px 0; min-width: 62px; text-align: right; color: var(--soft); font-size: 13px; }
#live::before { content: ""; display: inline-block; width: 7px; height: 7px; margin: 0 6px 1px 0; border-radius: 50%; background: var(--good); }
#live.paused::before { background: var(--idle); }
#live.offline::before { background: var(--bad); }
html:not(.scripted) :is(#live, .copy), html:not(.scripted, [data-live]) .filter { display: none; }

.heading { display: flex; flex-wrap: wrap; align-items: center; gap: 4px 14px; margin-bottom: 12px; }
.badge { margin-left: auto; display: flex; }
.badge img { max-width: 100%; }
section { margin-top: 22px; }
section > header { display: flex; flex-wrap: wrap; justify-content: space-between; align-items: baseline; gap: 4px 12px; margin-bottom: 7px; }
section > .note, .more { margin-top: 8px; }
.table, .empty, .concern, .tiles a, .rail, .link, .notice, .batches > li, section > .snippet, section > .excerpt {
  background: var(--card); border: 1px solid var(--line); border-radius: 8px;
}
.empty, .notice { padding: 12px 14px; }
.notice { margin-bottom: 16px; border-color: var(--wait); }
.facts { display: flex; flex-wrap: wrap; gap: 6px 28px; }
.facts + .concerns:not(:empty) { margin-top: 14px; }
dt { color: var(--soft); font-size: 12px; }
.several { display: inline-flex; flex-wrap: wrap; gap: 0 12px; }
.several > :empty, .several:empty { display: none; }
.lines, .what { white-space: pre-line; }

.dot { display: inline-block; flex: none; width: 15px; height: 15px; border-radius: 50%; vertical-align: middle; position: relative; top: -1px; background: var(--tone); color: var(--card); font: 700 9px/15px sans-serif; text-align: center; }
.dot.idle { background: var(--card); box-shadow: inset 0 0 0 1.5px var(--tone); }
.dot.wait { line-height: 11px; }
.state { color: var(--tone); white-space: nowrap; }
.state.good { color: var(--soft); }
.state .dot { margin-right: 6px; }
.beads { display: flex; flex-wrap: wrap; align-items: center; row-gap: 4px; min-height: 21px; }
.beads > span { display: flex; align-items: center; }
.beads > span + span::before { content: ""; width: 7px; border-top: 2px solid var(--line); }
.beads small { margin-left: 8px; }

.concerns { display: grid; grid-template-columns: minmax(0, 1fr); gap: 10px; }
.concern { padding: 11px 14px; border-left: 3px solid var(--tone); }
.concern h3 { display: flex; align-items: center; gap: 8px; }
.concern > :not(h3) { margin: 4px 0 0 23px; }
.next { display: flex; gap: 10px; line-height: 1.75; }
.next > b { flex: none; }
.concern summary { color: var(--soft); font-size: 13px; width: fit-content; }
.excerpt, .snippet pre { padding: 10px 12px; overflow: auto; overflow-wrap: normal; }
.concern .excerpt { margin-top: 6px; max-height: 320px; background: var(--sunk); border-radius: 6px; }
span.copyable { display: inline-flex; align-items: baseline; max-width: 100%; margin: 1px 0; padding: 0 6px; line-height: 1.6; background: var(--sunk); border-radius: 5px; color: var(--text); }
.copy { margin-left: 8px; padding: 0; border: 0; background: none; color: var(--link); font-size: 12px; white-space: nowrap; user-select: none; }
.snippet { display: flex; align-items: start; }
.snippet pre { flex: 1; }
.snippet .copy { margin: 4px; padding: 6px 8px; }

.tiles { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 10px; margin-top: 16px; }
.tiles a { display: grid; align-content: start; padding: 10px 14px; color: inherit; text-decoration: none; }
.tiles a:hover { border-color: var(--soft); }
.tiles .dot { margin-right: 3px; }
.tiles strong { font-size: 19px; font-weight: 650; }

.table { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 6px 12px; text-align: left; vertical-align: baseline; }
th { color: var(--soft); font-size: 12px; font-weight: 500; }
td { border-top: 1px solid var(--line); }
tbody tr:hover { background: var(--page); }
td time { color: var(--soft); white-space: nowrap; }
.wide { width: 100%; }
.clip a { color: inherit; }
.tools, .pager, .facets, .ask { display: flex; flex-wrap: wrap; align-items: center; gap: 8px 6px; }
.tools { margin-bottom: 10px; column-gap: 14px; }
.filter input { width: 260px; }
.facets a { padding: 3px 10px; border-radius: 14px; color: var(--soft); }
.facets [aria-current] { background: var(--card); color: var(--text); box-shadow: inset 0 0 0 1px var(--line); }
.pager { padding: 8px 2px 0; column-gap: 18px; color: var(--soft); }
.pager [role=status] { flex: 1; }
.ask { margin-bottom: 8px; }
.ask input { flex: 1; max-width: 620px; }
.links { display: flex; flex-wrap: wrap; align-items: start; gap: 10px; margin-bottom: 14px; }
.link { flex: 1 1 280px; min-width: 0; }
.link[open] { flex-basis: 100%; }
.link summary, .link .note { padding: 8px 14px; }
.link summary small { float: right; margin-left: 12px; }
.link .snippet { background: var(--sunk); }

.rail { margin: 0; padding: 14px 16px 2px; list-style: none; }
.rail > li { position: relative; display: flex; gap: 12px; padding-bottom: 12px; }
.rail > li > .dot { top: 3px; }
.rail > li > div { min-width: 0; }
.rail:not(.loose) > li:not(:last-child)::before { content: ""; position: absolute; left: 6.5px; top: 18px; bottom: -3px; border-left: 2px solid var(--line); }
.rail .end { color: var(--soft); }
.trace h3 { flex: 0 0 64px; }
.trace div { display: flex; flex-wrap: wrap; align-items: baseline; column-gap: 14px; }
.batches { display: flex; flex-wrap: wrap; align-items: start; gap: 14px 30px; margin: 0; padding: 0; list-style: none; }
.batches > li { position: relative; width: 250px; border-top: 3px solid var(--tone); }
.batches > li:not(:last-child)::after { content: "→"; position: absolute; top: 6px; left: 100%; width: 30px; text-align: center; color: var(--soft); }
.batches h3 { padding: 6px 12px; }
.batches ul { margin: 0; padding: 0; list-style: none; }
.batches ul li { padding: 7px 12px; border-top: 1px solid var(--line); }

@media (min-width: 961px) {
  :is(th, td):not(.wide) { white-space: nowrap; }
  td .several { flex-wrap: nowrap; }
  td.wide { min-width: 150px; }
  td.clip { max-width: 0; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
  td.wide .several { flex-wrap: wrap; }
}
@media (max-width: 960px) {
  main { padding: 14px 12px 40px; }
  .top { flex-wrap: wrap; gap: 0 12px; padding: 8px 12px 0; }
  .top form, .snapshot { flex: 1; text-align: right; }
  .top #live { margin-left: auto; }
  .top input { width: 100%; }
  .top nav { order: 1; flex: 0 0 calc(100% + 16px); overflow-x: auto; justify-content: space-between; margin: 0 -8px; font-size: 13px; }
  [data-live] .top nav a:last-child { display: none; }
  .top nav a { padding: 12px 3px 10px; }
  .top nav b { margin-left: 3px; padding: 1px 5px; }
  input { font-size: 16px; }
  .minor { display: none; }
  .wide { width: auto; }
  th, td { padding: 9px 10px; }
  th { white-space: nowrap; }
  td:has(b) { min-width: 116px; }
  .excerpt, .snippet pre { white-space: pre-wrap; overflow-wrap: anywhere; }
  td .several { overflow-wrap: normal; }
  .tiles strong { font-size: 16px; }
  .heading .badge { display: none; }
  .concern > :not(h3) { margin-left: 0; }
  .next { display: block; }
  .filter, .filter input, .batches > li { width: 100%; }
  .facets a, .pager a { display: inline-block; padding: 8px 10px; }
  .batches { gap: 26px; }
  .batches > li:not(:last-child)::after { content: "↓"; top: 100%; left: 0; width: 100%; line-height: 26px; }
}
`;
