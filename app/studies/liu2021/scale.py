"""How much of each experiment is run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scale:
    """The defaults are the quick scale. A count of starts is for each network and each point."""

    networks: int = 4
    # Of the other families, in Figs. 7–9.
    other_networks: int = 3
    # Multiplies the length of the runs in which a rhythm is measured.
    patience: float = 1.0
    # One in this many of the points on a curve is run.
    stride: int = 1
    sustain_starts: int = 100
    switches: int = 25
    threshold_starts: int = 5
    lyapunov_starts: int = 12
    scan_starts: int = 6
    neuron_starts: int = 12
    attractor_nodes: int = 10
    attractor_starts: int = 40
    period_networks: int = 5
    period_starts: int = 12
    # With all of the set but one inhibited, where the comparison is made and most runs die.
    last_period_starts: int = 60
    period_points: int = 9
    set_searches: int = 30
    small_realisations: int = 40
    large_realisations: int = 3
    large_size: int = 20_000


QUICK = Scale()
FULL = Scale(
    sustain_starts=1000,
    switches=50,
    threshold_starts=25,
    lyapunov_starts=25,
    scan_starts=34,
    neuron_starts=50,
    attractor_nodes=40,
    attractor_starts=400,
    period_networks=10,
    period_starts=1000,
    last_period_starts=1000,
    period_points=101,
    set_searches=10_000,
    small_realisations=500,
    large_realisations=500,
)
