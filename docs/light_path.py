"""Draw the rig's light path into images/light-path.png: python docs/light_path.py"""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyBboxPatch, Polygon

LIGHT, SEEN, INK = "#56b4e9", "#e69f00", "#222222"
DISH_Y = 1.0


def part(axes: Axes, x: float, y: float, name: str, job: str) -> None:
    """A labelled box about (x, y)."""
    box = FancyBboxPatch((x - 1.25, y - 0.45), 2.5, 0.9, "round,pad=0.06", fc="#f3f3f3", ec=INK)
    axes.add_patch(box)
    axes.text(x, y + 0.2, name, ha="center", va="center", weight="bold", size=12)
    axes.text(x, y - 0.18, job, ha="center", va="center", size=10)


def arrow(
    axes: Axes, start: tuple[float, float], end: tuple[float, float], colour: str = INK
) -> None:
    axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": colour, "lw": 1.8})


def draw_dish(axes: Axes) -> None:
    axes.plot([3, 3, 7, 7], [1.4, DISH_Y - 0.2, DISH_Y - 0.2, 1.4], color=INK, lw=2)
    for number in range(6):
        x, dim = 3.5 + 0.6 * number, number in (1, 4)
        axes.add_patch(Circle((x, DISH_Y), 0.17, fc=SEEN if dim else "#777777", ec=INK, zorder=3))
        if dim:
            shadow = [(1.5 + 0.04 * number, 3.7), (x - 0.23, DISH_Y), (x + 0.23, DISH_Y)]
            axes.add_patch(Polygon(shadow, fc="#1d3f55", alpha=0.6, lw=0))
    axes.text(5, 0.5, "Dish with beads", ha="center", va="center", weight="bold", size=12)
    text = "A bead in a dim spot fires (orange). A bead in bright light rests (gray)."
    axes.text(5, 0.15, text, ha="center", va="center", size=10)


def main() -> None:
    figure = Figure(figsize=(8.4, 5.2), dpi=100)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 10), ylim=(-0.15, 6.05), aspect="equal")
    axes.axis("off")
    for apex, colour, alpha in ((1.6, LIGHT, 0.45), (8.4, SEEN, 0.2)):
        cone = [(apex, 3.7), (3.1, DISH_Y), (6.9, DISH_Y)]
        axes.add_patch(Polygon(cone, fc=colour, alpha=alpha, lw=0))
    draw_dish(axes)
    part(axes, 1.6, 4.2, "Projector", "the second screen")
    part(axes, 8.4, 4.2, "Camera", "sees every bead")
    part(axes, 5, 5.4, "Computer", "firings, rule, mask")
    arrow(axes, (1.35, 3.4), (2.45, 1.5), "#0072b2")
    axes.text(0.15, 2.3, "1. Imaging light,\nfor a moment", size=10)
    axes.text(0.15, 1.35, "4. The mask, until\nthe next cycle", size=10)
    arrow(axes, (7.55, 1.5), (8.65, 3.4), "#b57800")
    axes.text(8.3, 2.0, "2. One picture\nof the dish", size=10)
    arrow(axes, (8.2, 4.75), (6.35, 5.4))
    arrow(axes, (3.65, 5.4), (1.8, 4.75))
    axes.text(5, 4.7, "3. bzloop chooses\neach bead's light", ha="center", va="top", size=10)
    axes.text(7.3, 5.25, "USB or network cable", size=9, color="#555555")
    axes.text(2.7, 5.25, "Video cable", ha="right", size=9, color="#555555")
    figure.savefig(Path(__file__).parent / "images" / "light-path.png")


if __name__ == "__main__":
    main()
