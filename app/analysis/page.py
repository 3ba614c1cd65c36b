"""One self-contained HTML page of words, tables and figures. All text given to it stays text."""

import base64
import io
import math
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from .. import palette
from .figures import save_figure

_STYLE = f"""
body {{ font: 15px/1.5 system-ui, "Segoe UI", sans-serif; color: #1c1c1c; background: #fff;
  max-width: 58rem; margin: 2rem auto; padding: 0 1rem; }}
h1 {{ margin-bottom: .2rem; }}
h2 {{ margin-top: 2.2rem; border-bottom: 1px solid #ddd; break-after: avoid; }}
h1, p, td {{ overflow-wrap: anywhere; }}
p, td, pre {{ white-space: pre-wrap; }}
.subtitle, figcaption {{ color: #555; font-size: .92em; }}
.notice {{ border-left: 4px solid {palette.ORANGE}; background: #fdf5e3; padding: .4rem .8rem;
  margin: .5rem 0; }}
table {{ border-collapse: collapse; margin: .8rem 0; font-variant-numeric: tabular-nums; }}
th, td {{ text-align: left; vertical-align: top; padding: .2rem 1.4rem .2rem 0;
  border-bottom: 1px solid #eee; }}
td:not(:last-child) {{ overflow-wrap: normal; }}
figure {{ margin: 1.2rem 0; break-inside: avoid; }}
img {{ width: 100%; }}
summary {{ cursor: pointer; color: {palette.BLUE}; }}
pre {{ background: #f6f6f6; padding: .8rem; font-size: .88em; }}
"""
# The page loads nothing and runs nothing, whatever ends up in it.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class HtmlPage:
    """Add parts from top to bottom, then take `html()`."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title = title
        self.figures: dict[str, Figure] = {}
        self._parts = [f"<h1>{escape(title)}</h1>"]
        if subtitle:
            self._parts.append(f'<p class="subtitle">{escape(subtitle)}</p>')

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def notice(self, text: str) -> None:
        """Something that the reader must not miss."""
        self._parts.append(f'<p class="notice">{escape(text)}</p>')

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], folded: str = ""
    ) -> None:
        """Floats get four digits, and None a dash. With `folded`, it opens under that title."""
        lines = ["".join(f"<th>{escape(name)}</th>" for name in header)] if header else []
        lines += ["".join(f"<td>{escape(_cell(value))}</td>" for value in row) for row in rows]
        body = "\n".join(f"<tr>{line}</tr>" for line in lines)
        self._add(f"<table>\n{body}\n</table>", folded)

    def listing(self, text: str, folded: str = "") -> None:
        """Text in a fixed font, such as a protocol or a command."""
        self._add(f"<pre>{escape(text)}</pre>", folded)

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """`name` is the stem of its file in `save_figures`."""
        self.figures[name] = figure
        svg = io.BytesIO()
        save_figure(figure, svg, "svg")
        # As a picture, not inline: several inline SVGs would share their ids and styles.
        source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
        self._parts.append(
            f'<figure id="{escape(name)}"><img src="{source}" alt="{escape(name)}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def html(self) -> str:
        """To be saved as UTF-8."""
        return "\n".join(
            [
                '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                f"<title>{escape(self.title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
                *self._parts,
                "</body>\n</html>\n",
            ]
        )

    def save_figures(self, folder: Path, kind: str = "svg") -> list[Path]:
        """Each figure as a file of its own: 'svg', 'pdf' or 'png'."""
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"{name}.{kind}" for name in self.figures]
        for path, figure in zip(paths, self.figures.values(), strict=True):
            save_figure(figure, path)
        return paths

    def _add(self, markup: str, folded: str) -> None:
        if folded:
            markup = f"<details><summary>{escape(folded)}</summary>{markup}</details>"
        self._parts.append(markup)


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return str(value)
