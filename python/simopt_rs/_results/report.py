"""One HTML page that needs no script, no network and no other file."""

import base64
import io
import warnings
from collections.abc import Sequence

from simopt_rs._extras import MissingExtraError, require
from simopt_rs._results.fonts import add_fallbacks
from simopt_rs._results.layout import Block, Drawing, Figure, as_html, escaped
from simopt_rs._results.plots import SIZE, drawn

_MOST_PLOTS = 24
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2329; background: #fff; max-width: 52rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.5rem; }
h2 { font-size: 1.2rem; margin: 2.2rem 0 .5rem; break-after: avoid; }
.lead { font-size: 1.15rem; background: #eef5fa; border-left: 4px solid #0072b2; padding: .8rem 1rem; }
table { display: block; overflow-x: auto; border-collapse: collapse; margin: 1rem 0;
        font-variant-numeric: tabular-nums; }
caption { font-weight: 600; padding-bottom: .3rem; white-space: nowrap; break-after: avoid; }
th, td { padding: .3rem 1.2rem .3rem 0; border-bottom: 1px solid #e3e6e9; vertical-align: top; }
th { color: #55616c; font-weight: 600; }
tr { break-inside: avoid; }
img { display: block; width: 100%; max-width: 46rem; margin: 1.5rem 0; break-inside: avoid; }
footer { color: #55616c; font-size: .85rem; }
@media screen and (max-width: 36rem) {
  th, td { padding-right: .6rem; }
  th, caption { white-space: normal !important; }
  .wide thead, .wide td:empty { display: none; }
  .wide caption, .wide tbody, .wide tr, .wide td { display: block; }
  .wide tr { padding: .4rem 0; border-bottom: 1px solid #e3e6e9; }
  .wide td { padding: 0 0 0 1rem; border: 0; text-align: left !important; white-space: normal !important; }
  .wide td:first-child { padding: 0; font-weight: 600; }
  .wide td + td:not([data-label=""])::before { content: attr(data-label) ": "; color: #55616c; }
}
@page { margin: 18mm; }
@media print {
  body { font-size: 10pt; margin: 0; padding: 0; max-width: none; }
  table { display: table; }
  th, td { padding-right: .7rem; white-space: normal !important; }
  img { max-width: 15cm; }
  footer { display: none; }
}
</style>
"""


def page(title: str, blocks: Sequence[Block]) -> str:
    parts = [_HEAD, f"<title>{escaped(title)}</title>\n<h1>{escaped(title)}</h1>"]
    plots_left = _MOST_PLOTS
    for block in blocks:
        if not isinstance(block, Figure):
            parts.append(as_html([block]))
        elif plots_left:
            try:
                parts.append(_picture(block))
                plots_left -= 1
            except MissingExtraError as error:  # The study is done by now, and its tables are still worth having.
                parts.append(f"<p>The plots are left out. {escaped(str(error))}</p>")
                plots_left = 0
    return "\n".join([*parts, "<footer>Made with simopt_rs.</footer>\n</html>\n"])


def rendered(drawing: Drawing, file_type: str) -> bytes:
    """A plot as the content of a file. It bypasses pyplot, which would open a window or keep the figure."""
    figure = require("matplotlib.figure").Figure(figsize=SIZE, layout="constrained")
    has_fonts = add_fallbacks(drawn(drawing, figure.subplots()))
    picture = io.BytesIO()
    # Where no font here has a character, an SVG keeps its text as text, for the fonts of whoever reads it.
    with require("matplotlib").rc_context({"svg.fonttype": "path" if has_fonts else "none"}), warnings.catch_warnings():
        if file_type == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format=file_type, dpi=130)
    return picture.getvalue()


def _picture(figure: Figure) -> str:
    data = base64.b64encode(rendered(figure.drawing, "svg")).decode()
    return f'<img alt="Plot of {escaped(figure.name)}" src="data:image/svg+xml;base64,{data}">'
