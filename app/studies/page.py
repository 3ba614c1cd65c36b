"""The Markdown page of a reproduction: a table of comparisons, then text and figures."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from ...protocols.files.textfiles import write_text

_DPI = 110
_VERDICTS = {True: "yes", False: "**no**", None: "–"}


@dataclass(frozen=True)
class PaperComparison:
    """`ours` carries its uncertainty. `agrees` is None where the paper gives nothing to compare."""

    figure: str
    quantity: str
    paper: str
    ours: str
    sample: str
    agrees: bool | None


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


class MarkdownPage:
    """Becomes `folder/NAME.md`, with its figures in `folder/NAME/`."""

    def __init__(self, folder: Path, name: str) -> None:
        self.path = folder / f"{name}.md"
        self.comparisons: list[PaperComparison] = []
        self._pictures: dict[str, bytes] = {}
        self._blocks: list[str] = []

    def compare(
        self, figure: str, quantity: str, paper: str, ours: str, sample: str, agrees: bool | None
    ) -> None:
        """Add a row to the table at the top. `agrees` must be computed from the result."""
        verdict = None if agrees is None else bool(agrees)
        self.comparisons.append(PaperComparison(figure, quantity, paper, ours, sample, verdict))

    def heading(self, title: str) -> None:
        self._blocks.append(f"## {title}")

    def text(self, markdown: str) -> None:
        self._blocks.append(markdown.strip())

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self._blocks.append(markdown_table(header, rows))

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """Add a figure as a small PNG. `name` is its file's stem, such as "fig2"."""
        drawn, small = io.BytesIO(), io.BytesIO()
        figure.savefig(drawn, format="png", dpi=_DPI)
        picture = Image.open(drawn).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE)
        picture.save(small, "png", optimize=True)
        self._pictures[f"{name}.png"] = small.getvalue()
        self._blocks += [f"![{name}]({self.path.stem}/{name}.png)", caption.strip()]

    def summary(self) -> str:
        return markdown_table(
            ("Fig.", "Quantity", "Paper", "Ours", "Sample", "Agrees"),
            (
                (row.figure, row.quantity, row.paper, row.ours, row.sample, _VERDICTS[row.agrees])
                for row in self.comparisons
            ),
        )

    def write(self, title: str, opening: str, notes: str = "") -> None:
        """`opening` comes before the table of comparisons, and `notes` after it."""
        pictures = self.path.with_suffix("")
        pictures.mkdir(parents=True, exist_ok=True)
        for name, png in self._pictures.items():
            (pictures / name).write_bytes(png)
        blocks = [f"# {title}", opening.strip(), self.summary(), notes.strip(), *self._blocks]
        write_text(self.path, "\n\n".join(filter(None, blocks)) + "\n")
