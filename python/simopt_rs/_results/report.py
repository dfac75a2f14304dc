"""One HTML page that needs no script, no network and no other file."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from simopt_rs._results.export import MissingExtraError, require
from simopt_rs._results.layout import Block, as_html, escaped
from simopt_rs._results.plots import SIZE, drawn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
table { display: block; overflow-x: auto; border-collapse: collapse; margin: 1.5rem 0;
        font-variant-numeric: tabular-nums; }
caption { font-weight: 600; font-size: 1.1rem; padding-bottom: .3rem; white-space: nowrap; }
th, td { padding: .3rem 1.5rem .3rem 0; border-bottom: 1px solid #e3e6e9; vertical-align: top; }
th { color: #55616c; font-weight: 600; }
img { display: block; width: 100%; margin: 2rem 0; break-inside: avoid; }
footer { color: #55616c; font-size: .85rem; }
</style>
"""


def page(title: str, blocks: Sequence[Block], plots: Mapping[str, Callable[["Axes"], None]]) -> str:
    try:
        pictures = [_picture(name, drawing) for name, drawing in list(plots.items())[:_MOST_PLOTS]]
    except MissingExtraError as error:  # The study is done by now, and its tables are still worth having.
        pictures = [f"<p>The plots are left out. {escaped(str(error))}</p>"]
    heading = f"<title>{escaped(title)}</title>\n<h1>{escaped(title)}</h1>"
    return "\n".join([_HEAD, heading, as_html(blocks), *pictures, "<footer>Made with simopt_rs.</footer>\n</html>\n"])


def rendered(drawing: Callable[["Axes"], None], file_type: str) -> bytes:
    """A plot as the content of a file. It bypasses pyplot, which would open a window or keep the figure."""
    figure = require("matplotlib.figure").Figure(figsize=SIZE, layout="constrained")
    drawn(drawing, figure.subplots())
    picture = io.BytesIO()
    figure.savefig(picture, format=file_type, dpi=130)
    return picture.getvalue()


def _picture(name: str, drawing: Callable[["Axes"], None]) -> str:
    data = base64.b64encode(rendered(drawing, "svg")).decode()
    return f'<img alt="Plot of {escaped(name)}" src="data:image/svg+xml;base64,{data}">'
