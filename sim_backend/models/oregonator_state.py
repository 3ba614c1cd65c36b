"""The arrays and constants that the compiled loop of an Oregonator network works on.

With θ the firing threshold, h = dt/ε and a = h·q, a node is held as x = h·(u + q),
y = (v − θ)/ε and p = h²·(φ + f·θ). A threshold is then crossed where a sign bit flips.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...protocols.arrays import Floats, Ints

# Unsigned indices spare numba a sign check.
Indices = NDArray[np.uint32]
Bytes = NDArray[np.uint8]
Words = NDArray[np.uint64]
# In the simulation's precision.
Reals = NDArray[Any]
Rule = Callable[[Any, float], Any]

# The places in `Log.marks`: the present step; the firings logged, and how many of those have
# turned their links on, and off; the step from which the STDP traces are counted; the number of
# fast nodes; the samples taken, and the step of the latest.
NOW, LOGGED, TURNED_ON, TURNED_OFF, TRACE_ORIGIN, FAST, SAMPLED, SAMPLED_AT = range(8)
# Nodes are padded, with resting ones, to a whole number of the widest vectors.
PADDING = 16


class Nodes(NamedTuple):
    """`x`, `y` and `p` have two halves. The first lists the fast nodes, packed into slots. The
    second has a place for every node, in order, in which y is NaN while that node is fast.
    """

    x: Reals
    y: Reals
    p: Reals
    node_in_slot: Indices
    # Where in `p` the rule's light for each node goes: past both halves while the node is held.
    light_place: Indices
    # For each slot, 1 if it is at or above the threshold. The words are the same bytes, eight at
    # a time, to search quickly. `flags` is where the next such bytes are made.
    above: Bytes
    above_words: Words
    flags: Bytes
    flag_words: Words
    # The share of the way from v to u that v goes in 0, 1, 2… steps.
    relaxed: Reals
    last_firing: Ints
    drive: Floats
    # NaN unless a stimulus or the steering holds the node's light.
    held_phi: Floats
    # How many of the node's firings are keeping its links on.
    active: NDArray[np.int32]
    # exp(t/τ0) of its latest firing, or the sum over all, so that a pairing needs no exp().
    trace: Floats
    set_aside: Floats
    # That sum as a multiple of its latest term, from which the trace for another τ0 follows.
    tally: Floats


class Links(NamedTuple):
    """Sorted by source, the plastic ones first."""

    first: Indices
    plastic_end: Indices
    target: Indices
    weight: Floats
    # Each link's number in the network.
    number: Indices
    # The plastic links again, sorted by target.
    first_in: Indices
    link_in: Indices
    source_in: Indices
    number_in: Indices


class Log(NamedTuple):
    """The firings. All links last equally long, so this is also the queue of link events."""

    steps: Ints
    nodes: Indices
    marks: Ints


class SampleBuffers(NamedTuple):
    """Sample k is taken at `steps[k]`. Its changed links are `ends[k]` to `ends[k + 1]`."""

    steps: Ints
    signal: Floats
    light_mw_cm2: Floats
    ends: Ints
    changed_links: NDArray[np.int32]
    changed_weights: Floats
    # The weights at the latest sample, sorted as `Links` are.
    weights: Floats


class Coefficients(NamedTuple):
    """Of the equations in `oregonator_steps`, in the simulation's precision."""

    two_a: float
    linear: float
    constant: float
    h_f_dt: float
    one_minus_dt: float
    x_at_threshold: float
    a: float
    h: float
    per_dt: float
    long_step: float
    # A node is fast above this x, or while p + h·f·dt·y is below this.
    fast_above: float
    fast_below: float
    x_at_rest: float
    y_at_rest: float
    p_at_rest: float


class Constants(NamedTuple):
    step: Coefficients
    # A zero integer as wide as the coefficients.
    no_flips: int
    adaptive: bool
    fires_on_u: bool
    theta: float
    # p = p_dark + p_per_phi·φ
    p_dark: float
    p_per_phi: float
    # The rest follow the protocol in force.
    rule_threshold: float = 0.0
    on_after_steps: int = 0
    off_after_steps: int = 0
    low_mw_cm2: float = 0.0
    high_mw_cm2: float = 0.0
    # Whether the traces are kept, because STDP is on at some time of the run.
    learns: bool = False
    potentiation: float = 0.0
    depression: float = 0.0
    tau_steps: float = 1.0
    pairs_all: bool = False
    pairs_first: bool = False
