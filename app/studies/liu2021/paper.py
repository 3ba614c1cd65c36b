"""The page for Liu et al. (2021): its parts, in order."""

from collections.abc import Callable
from functools import partial

from ..reproduce import Meaning, Paper, Study
from .attractors import figure_3
from .chaos import figure_2
from .families import figures_7_to_9
from .loop_lengths import figures_10_and_11
from .neurons import figure_6
from .periods import figure_5
from .scale import FULL, QUICK, Scale
from .switching import figure_1
from .waveforms import figure_4

_INTRODUCTION = """
C. Liu, J.-Q. Dong, Q.-J. Chen, Z.-G. Huang, L. Huang, H.-J. Zhou and Y.-C. Lai, "Controlled
generation of self-sustained oscillations in complex artificial neural networks", Chaos 31, 113127
(2021). The paper's values come from its text and captions. "The set" is a minimum feedback vertex
set. Unless a row says otherwise, the model is FitzHugh–Nagumo on 3-regular graphs of 200 nodes.

A number agrees if ours is within 10% of the paper's, or the paper's lies within our interval and
that is no wider than the number. Where the paper makes a claim in words, or shows an example, the
row states the test. Rows marked † look further into a mismatch, and so carry no verdict.

The runs for the distributions of periods, in Figs. 5 and 7–9, are computed in single precision at a
step of 0.1, and each stops once its firings repeat within 0.02. Of 3,680 such runs, 99% had the
same period within 1%, or none, as when they were run to the end by RK4 at a step of 0.05.
"""

_MEANINGS = (
    Meaning(
        "^scale-free.*(L for D|period with|degree above)",
        "On scale-free networks the paper's results do not all hold. A hub with many neighbours "
        "can fire although it is weakly inhibited, so inhibit hubs fully.",
    ),
    Meaning(
        "lowest D|Lowest D|chaos ends|Lyapunov|^(?!scale-free).*L for D",
        "Some of the numbers that describe chaos differ. They belong to the neuron models and do "
        "not carry over to beads.",
    ),
    Meaning(
        "end on another pacemaker|lose their period",
        "A passage through chaos did not change the pattern as the paper shows. To switch, "
        "release another node and pace its loop.",
    ),
    Meaning(
        ": period with",
        "Inhibiting nodes of the set does not always spread the periods as widely as the paper "
        "says, compared with inhibiting any nodes. To get a long period, release a node whose "
        "shortest loop is long.",
    ),
    Meaning(
        "^Random starts|switches after which|^Released nodes",
        "What a random start or an unpaced switch leads to differs from the paper. Pace the loop "
        "that you want, and do not leave it to chance.",
    ),
    Meaning(
        "^Correlation over n",
        "The longest loop does not predict the period (a correlation of {ours}), because the "
        "fastest loop sets it. Choose the loop that you release by its own length.",
    ),
    Meaning(
        "^Smallest ring",
        "The smallest ring that carries a wave has {ours} neurons here, and {paper} in the paper. "
        "Do not count on a short loop to stay silent.",
    ),
    Meaning(
        "largest tree|[Nn]odes in the set|random peak|set's share|peak of the longest",
        "Some statistics of the graphs themselves differ. They do not change how you run an "
        "experiment.",
    ),
)

PARTS = (
    figure_1,
    figure_2,
    figure_3,
    figure_4,
    figure_5,
    figure_6,
    figures_7_to_9,
    figures_10_and_11,
)


def _at_scale(part: Callable[[Study, Scale], None], study: Study) -> None:
    part(study, study.scale(QUICK, FULL))


PAPER = Paper(
    "Liu et al. (2021), reproduced",
    _INTRODUCTION,
    [partial(_at_scale, part) for part in PARTS],
    _MEANINGS,
)
