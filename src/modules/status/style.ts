export const STYLE = `
:root { color-scheme: light dark; --page: #f6f7f9; --card: #fff; --text: #1b2230; --faint: #5d6778; --line: #e1e4ea;
  --good: #146c3c; --busy: #1457b8; --warn: #8a5a00; --bad: #b3261e }
@media (prefers-color-scheme: dark) {
  :root { --page: #14171c; --card: #1d2128; --text: #e4e7ec; --faint: #98a2b3; --line: #313743;
    --good: #62cf8f; --busy: #7fb2ff; --warn: #e9b949; --bad: #ff8a80 }
}
body { max-width: 72rem; margin: 0 auto; padding: 1.5rem; background: var(--page); color: var(--text);
  font: 14px/1.45 system-ui, sans-serif }
h1 { margin: 0; font-size: 1.5rem; overflow-wrap: anywhere }
h2 { margin: 1.6rem 0 .6rem; font-size: 1.1rem }
h3 { margin: .7rem .8rem 0; font: 600 .9rem ui-monospace, monospace; overflow-wrap: anywhere }
p { margin: .2rem 0; color: var(--faint) }
a { color: var(--busy) }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(8.5rem, 1fr)); gap: .7rem; margin: 1.2rem 0 0 }
dl div, section, figure { background: var(--card); border: 1px solid var(--line); border-radius: 6px }
dl div { padding: .6rem .8rem }
dt, th, figcaption { color: var(--faint); font-size: .8rem; font-weight: 500 }
dd { margin: 0; font-size: 1.3rem; font-weight: 600 }
section { margin-bottom: .7rem; overflow-x: auto }
section p { margin: .2rem .8rem .5rem }
.plots { display: grid; grid-template-columns: repeat(auto-fit, minmax(15rem, 1fr)); gap: .7rem }
figure { margin: 0; padding: .6rem .8rem }
svg { display: block; width: 100%; height: 3.5rem; margin-top: .3rem; stroke: var(--busy); border-bottom: 1px solid var(--line) }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .35rem .8rem; text-align: left; white-space: nowrap }
td { border-top: 1px solid var(--line) }
.number { min-width: 4.2rem; text-align: right }
th:nth-child(2) { min-width: 4.2rem }
.long { min-width: 14rem; white-space: normal; overflow-wrap: anywhere }
.rest { width: 100% }
.ready, .serving { color: var(--good) }
.working { color: var(--busy); font-weight: 600 }
.exiting, .replaced, .stopping { color: var(--warn) }
.failed, .unresponsive { color: var(--bad); font-weight: 600 }
`;
