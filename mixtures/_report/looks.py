"""Each cluster's colour and marker, and the style sheet of summaries and reports."""

# Okabe and Ito's colours for the colour-blind. Six of them and seven markers make 42 pairs.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
MARKERS = {"o": "●", "^": "▲", "s": "■", "D": "◆", "v": "▼", "P": "✚", "*": "★"}
LOW, HIGH = "#56B4E9", "#E69F00"

# A table with too many columns for the screen wraps each row, and labels each cell.
_WRAPPED = """
.mspe table.KIND, .mspe table.KIND tbody { display: block }
.mspe table.KIND thead, .mspe table.KIND td:empty { display: none }
.mspe table.KIND tr { display: grid; gap: 2px; padding: .4em 0;
  grid-template-columns: repeat(auto-fill, minmax(var(--cell), 1fr));
  border-bottom: 1px solid #8884 }
.mspe table.KIND tbody th { grid-column: 1 / -1; max-width: none; border: 0; padding: 0;
  font-weight: 600 }
.mspe table.KIND tbody th::before { content: attr(data-label) }
.mspe table.KIND td { border: 0; min-width: 0; padding: .1em .3em; text-align: left;
  white-space: normal; overflow-wrap: anywhere }
.mspe table.KIND td::before { content: attr(data-label); display: block; font-size: .75em;
  opacity: .75 }
"""
# Colours are the page's own or translucent, so that a dark notebook stays readable.
STYLE = f"""
.mspe {{ font: 15px/1.5 system-ui, sans-serif; max-width: 62em; overflow-wrap: break-word }}
.mspe h2 {{ font-size: 1.15em; font-weight: 600; margin: 1.6em 0 .4em }}
.mspe p {{ margin: .35em 0; text-align: left }}
.mspe table {{ border-collapse: collapse; margin: .5em 0; font-size: .93em; table-layout: auto;
  font-variant-numeric: tabular-nums }}
.mspe th, .mspe td {{ padding: .25em .6em; border-bottom: 1px solid #8884; text-align: right }}
.mspe th {{ font-weight: 600 }}
.mspe th:first-child {{ text-align: left; padding-left: 0; max-width: 22em }}
.mspe tbody th {{ font-weight: 400 }}
.mspe .long {{ overflow-wrap: anywhere; min-width: 7em }}
{_WRAPPED.replace("KIND", "vast")}
@media (max-width: 900px) {{ {_WRAPPED.replace("KIND", "wider")} }}
@media (max-width: 600px) {{ {_WRAPPED.replace("KIND", "wide")} }}
"""
PAGE_STYLE = """
body { margin: 0; color: #222; background: #fff; print-color-adjust: exact }
main.mspe { margin: auto; padding: 1.5em 1em 3em }
.mspe h1 { font-size: 1.55em; line-height: 1.25; margin: 0 0 .5em }
main.mspe h2 { font-size: 1.25em; border-top: 1px solid #8884; padding-top: .8em }
.mspe h3 { font-size: 1em; margin: 1.2em 0 .3em }
.mspe h2, .mspe h3 { break-after: avoid }
.mspe .small { font-size: .87em; color: #555 }
.mspe ul { list-style: none; margin: 0; padding: 0 }
.mspe img { display: block; width: 100% }
.cards, .panels { display: grid; gap: .7em 1em;
  grid-template-columns: repeat(auto-fit, minmax(min(18em, 100%), 1fr)) }
.cards li { border-left: 4px solid; background: #f6f6f6; padding: .5em .8em; break-inside: avoid }
.mspe .cards h3 { margin: 0 0 .2em }
.claim { display: block; font-weight: 400; margin-top: .3em; line-height: 1.3 }
.panels { gap: .7em 2em; grid-template-columns: repeat(auto-fill, minmax(min(17em, 100%), 1fr)) }
.map, .other { display: grid; gap: .5em 1.5em; align-items: start; break-inside: avoid }
.map { grid-template-columns: minmax(0, 9fr) minmax(0, 4fr) }
.map li { margin-left: 1em }
.other { grid-template-columns: 21em minmax(0, 1fr) }
.other img { max-width: 24em }
.other li { margin: .3em 0 }
.boxes { display: grid; grid-template-columns: auto 1fr; gap: 0 .7em; font-size: .87em }
.track { position: relative }
.track i { position: absolute }
.line { top: 50%; height: 1px; background: #555 }
.box { top: 22%; height: 60%; min-width: 2px }
.cut { top: 10%; height: 84%; border-left: 2px solid #222; margin-left: -1px }
.scale { display: flex; justify-content: space-between; gap: 1em; border-top: 1px solid #888;
  color: #555 }
@media (max-width: 720px) { .map, .other { grid-template-columns: minmax(0, 1fr) } }
"""
