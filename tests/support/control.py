"""Driving a controller by its firings alone."""

import numpy as np


def respond(controller, time_s, fired):
    return controller.respond(time_s, fired, np.full(len(fired), np.nan))


def phi_of(decision):
    """The model's φ for a decision made with the default light levels."""
    return 0.15 * (decision.light_mw_cm2 - 0.081) / (1.38 - 0.081)
