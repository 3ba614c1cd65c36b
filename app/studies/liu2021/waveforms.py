"""Fig. 4: a network that plays one of four waveforms, chosen by one node."""

from collections.abc import Callable

import numpy as np

from ....protocols.arrays import Floats
from ....protocols.network.graphs import Graph
from ....sim_backend.models.circuit import Circuit
from ... import palette
from ...analysis.dynamics import firing_period
from ...analysis.figures import label, new_figure
from ..reproduce import Study
from . import drawing
from .networks import FHN, INHIBITED, NEURONS
from .scale import Scale

# Each maps a phase from 0 to 1 onto a level from 0 to 1.
WAVEFORMS: dict[str, Callable[[Floats], Floats]] = {
    "Sawtooth": lambda phase: phase,
    "Sine": lambda phase: (1 - np.cos(2 * np.pi * phase)) / 2,
    "Square": lambda phase: (np.abs(phase - 0.5) < 0.25).astype(float),
    "Triangle": lambda phase: 1 - np.abs(2 * phase - 1),
}
_RING, _AMPLITUDE = 40, 8
_PHASES = (np.arange(400) + 0.5) / 400
_HARMONICS = slice(1, 6)


def generator_network() -> tuple[Graph, list[range], Floats]:
    """One ring for each waveform, feeding a tree whose layers are as wide as the waveform is high.

    Returns the graph, the rings, and a place to draw each node. A ring's first node is its gate.
    """
    edges: list[tuple[int, int]] = []
    places: list[tuple[float, float]] = []
    rings = []
    for row, waveform in enumerate(WAVEFORMS.values()):
        floor = -(_AMPLITUDE + 5.0) * row
        ring = range(len(places), len(places) + _RING)
        angles = 2 * np.pi * np.arange(_RING) / _RING
        places += zip(-6 - 5 * np.cos(angles), floor + 4 + 5 * np.sin(angles), strict=True)
        edges += zip(ring, [*ring[1:], ring[0]], strict=True)
        rings.append(ring)
        parents = ring[_RING // 2 :][:1]
        for depth, level in enumerate(waveform((np.arange(_RING) + 0.5) / _RING)):
            layer = range(len(places), len(places) + 1 + round(_AMPLITUDE * level))
            places += [(depth + 1, floor + height) for height in range(len(layer))]
            edges += [(node, parents[min(i, len(parents) - 1)]) for i, node in enumerate(layer)]
            parents = layer
    return Graph.of(len(places), edges), rings, np.array(places)


def play(choice: int) -> dict[str, Floats]:
    """Start every ring with all gates but one inhibited; the last three periods of ⟨u⟩."""
    graph, rings, _ = generator_network()
    circuit = Circuit(NEURONS[FHN], graph)
    circuit.inhibit([ring[0] for ring in rings if ring is not rings[choice]], INHIBITED[FHN])
    for ring in rings:
        circuit.pace(ring)
    circuit.run(150)
    activity = circuit.run(160)
    period = firing_period(activity.times, activity.nodes) or _RING
    times = activity.sample_times
    return {"phases": (times - times[0]) / period, "mean": activity.mean}


def _harmonics(cycle: Floats) -> Floats:
    amplitudes = np.abs(np.fft.rfft(cycle))[_HARMONICS]
    return np.asarray(amplitudes / amplitudes[0])


def figure_4(study: Study, scale: Scale) -> None:
    figure = new_figure(10, 5)
    panels = figure.subplot_mosaic("ab;ac;ad;ae", width_ratios=[1, 1.15])
    targets = {name: waveform(_PHASES) for name, waveform in WAVEFORMS.items()}
    played = study.map("Fig. 4", play, range(len(WAVEFORMS)))
    for name, run, letter, colour in zip(targets, played, "bcde", palette.SERIES, strict=False):
        cycle = np.interp(_PHASES, run["phases"], run["mean"])
        fits = [np.corrcoef(np.roll(targets[name], i), cycle)[0, 1] for i in range(len(cycle))]
        nearest = min(
            targets, key=lambda x: np.linalg.norm(_harmonics(targets[x]) - _harmonics(cycle))
        )
        study.page.compare(
            f"4{letter}",
            f"{name} wave: correlation with the ideal, and the ideal nearest in five harmonics "
            "(agrees from 0.95, and if that is its own)",
            name.lower(),
            f"{max(fits):.3f}, {nearest.lower()}",
            "one run, with nothing random",
            max(fits) >= 0.95 and nearest == name,
        )
        ideal = np.roll(targets[name], int(np.argmax(fits)))
        fitted = np.polyval(np.polyfit(ideal, cycle, 1), ideal)
        axes = panels[letter]
        axes.plot(
            (np.arange(4)[:, None] + _PHASES).ravel(),
            np.tile(fitted, 4),
            ":",
            color="black",
            lw=0.8,
        )
        axes.plot(run["phases"], run["mean"], color=colour)
        axes.set_xlim(0, 4)
        label(axes, "Time (periods)" if letter == "e" else "", "⟨u⟩")
        drawing.title(axes, f"({letter}) {name}")
    graph, rings, places = generator_network()
    drawing.links(panels["a"], places, graph)
    for ring, part, colour in zip(
        rings, np.split(places, [r[0] for r in rings[1:]]), palette.SERIES, strict=False
    ):
        panels["a"].plot(*part.T, "o", color=colour, markersize=2)
        panels["a"].plot(*places[ring[0]], "s", color="black", markerfacecolor="white")
    panels["a"].set_aspect("equal")
    panels["a"].set_axis_off()
    drawing.title(panels["a"], f"(a) {graph.size} nodes; the squares are the set")
    study.page.heading("Fig. 4: waveforms")
    study.page.figure(
        "fig4",
        figure,
        f"The paper's text does not give its network, so this one is our design. Each ring of "
        f"{_RING} nodes feeds a tree whose layers are as wide as the waveform is high. All four "
        "rings are started, three gates are inhibited, and the fourth chooses the waveform. Dotted "
        "lines are the ideal shapes.",
    )
