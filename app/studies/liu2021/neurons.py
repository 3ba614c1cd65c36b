"""Fig. 6: the same switching and chaos in Hodgkin–Huxley neurons."""

from ...analysis.figures import new_figure
from ..reproduce import Study
from . import drawing
from .networks import HH, MAIN
from .scale import Scale
from .scans import Runs, compare_dip, compare_regularity, compare_value, scan
from .switching import compare_switches, draw_switches

_COUPLINGS = (0.01, 0.015, 0.02, 0.025, 0.03, 0.035, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1)


def figure_6(study: Study, scale: Scale) -> None:
    examples = compare_switches(study, "6a–e", HH, 1, scale.switches, 3)
    runs = Runs(HH, MAIN, scale.neuron_starts, scale.patience)
    curve = scan(study, "Fig. 6f", runs, _COUPLINGS[:: scale.stride], scale.networks)
    quantity = f"{HH}: lowest D at which activity lasts, mS/cm²"
    compare_value(study, "6f", quantity, 0.015, curve.lowest_sustained(), "networks")
    quantity = f"{HH}: D at which chaos ends, mS/cm²"
    compare_value(study, "6f", quantity, 0.06, curve.end_of_chaos(0.08), "networks")
    compare_regularity(study, "6f", f"{HH}: ", 0.06, curve)
    quantity = f"{HH}: L for D up to 0.06, against D ≥ 0.08"
    compare_dip(study, "6f", quantity, curve.ratio(0, 0.06), curve.ratio(0.08, 1))
    figure = new_figure(9, 8)
    grid = figure.add_gridspec(2, 1, height_ratios=[1.8, 1])
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    draw_switches(upper, HH, examples, "abcde")
    axes = lower.add_subplot()
    curve.draw(axes, " (mS/cm²)", chaos=(0.015, 0.06))
    drawing.title(axes, "(f) The whole set at one coupling")
    study.page.heading("Fig. 6: Hodgkin–Huxley neurons")
    study.page.figure(
        "fig6",
        figure,
        "The paper misprints this model's rates and the sign of its coupling; we use the standard "
        "form. Free nodes have D = 0.1 mS/cm². In (a) inhibited nodes have D = 0, and the examples "
        "are chosen as in Fig. 1. In (f) a run starts from one excited neuron, two of whose "
        "neighbours are refractory, and lasts if it still fires at 800 ms.",
    )
