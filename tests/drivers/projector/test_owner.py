"""Lending the screen, and what happens when one of the three parties dies or hangs."""

import os
from dataclasses import replace

import numpy as np
import pytest

from bzloop.drivers.interfaces import DeviceError
from bzloop.drivers.projector.loan import Borrower
from bzloop.drivers.projector.owner import ScreenOwner
from bzloop.drivers.projector.screen import ScreenProjector
from bzloop.drivers.settings import ProjectorSettings
from support.tools import descendant, running, wait_for

SETTINGS = ProjectorSettings(hold_s=0)
SAFE = np.full((480, 640), 200, np.uint8)
MASK = np.random.default_rng(0).integers(1, 255, SAFE.shape, np.uint8)


@pytest.fixture
def owner(x_server):
    with ScreenOwner() as owner:
        yield owner


def borrow(loan):
    projector = ScreenProjector(SETTINGS, lambda: loan)
    projector.open()
    return projector


def test_a_borrower_has_the_screen_alone_and_outlives_the_owner(x_server, owner):
    loan = owner.lend(SETTINGS, lambda size: SAFE)
    process, projector = descendant(os.getpid(), "projector.service"), borrow(loan)
    projector.show(MASK)
    for intrude in (lambda: borrow(loan), lambda: owner.lend(SETTINGS, lambda size: SAFE)):
        with pytest.raises(DeviceError, match="in use"):
            intrude()
    with pytest.raises(DeviceError):
        Borrower(replace(loan, key=b"another loan's key"), 10)
    assert x_server.shows(MASK)
    owner.close()
    projector.set_safe(SAFE, 0.2)
    projector.show(MASK)
    wait_for(lambda: x_server.shows(SAFE), "the watchdog")
    projector.close(hold=True)
    wait_for(lambda: not running(process), "the last to leave to end the process")


def test_a_hung_projector_is_replaced_by_the_loop_and_then_by_the_owner(x_server, owner):
    owner.lent_to_loop = True
    projector = borrow(owner.lend(SETTINGS, lambda size: SAFE))
    projector.set_safe(SAFE, 100)
    projector.show(SAFE)
    hung = descendant(os.getpid(), "projector.service")
    hung.suspend()
    with pytest.raises(DeviceError, match="stopped answering"):
        projector.show(MASK)
    wait_for(lambda: not running(hung), "the hung process to be ended")
    projector.open()
    projector.show(MASK)
    assert owner.restore()
    assert x_server.shows(MASK)
    projector.close()
    owner.lent_to_loop = False
    wait_for(lambda: x_server.shows(SAFE), "the owner's safe light, unasked")
