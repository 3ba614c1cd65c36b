import subprocess
import sys

# A worker makes far more garbage than starts a collection. Prints where the first was collected.
GARBAGE_IN_A_WORKER = """
import threading
from bzloop.app.gui.application import show_window

class Cycle:
    def __init__(self, window):
        self.itself, self.window = self, window

    def __del__(self):
        print(threading.current_thread().name)
        self.window.close()

def work(window):
    Cycle(window)
    for _ in range(100_000):
        cycle = []
        cycle.append(cycle)

show_window(then=lambda window: threading.Thread(target=work, args=(window,)).start())
"""

# Each task is still waiting to be deleted when its caller lets go of the parent.
ONLY_THE_CALLBACK_KNOWS_THE_PARENT = """
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication, QWidget
from bzloop.app.gui.widgets.tasks import run_task

def use():
    parent, names = QWidget(objectName="dish"), []
    run_task(parent, "Working", lambda _: parent, lambda _: names.append(parent.objectName()))
    while not names:
        application.processEvents()
    return names[0]

application = QApplication([])
for _ in range(20):
    print(use())
    application.sendPostedEvents(None, QEvent.Type.DeferredDelete)
"""


def run(script):
    """In a process of its own, because the fault is a crash."""
    command = [sys.executable, "-c", script]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)


def test_the_window_collects_garbage_in_its_own_thread_only():
    done = run(GARBAGE_IN_A_WORKER)
    assert (done.stdout.strip(), done.returncode) == ("MainThread", 0)


def test_a_finished_task_does_not_hold_the_last_reference_to_its_parent():
    done = run(ONLY_THE_CALLBACK_KNOWS_THE_PARENT)
    assert (done.stdout.split(), done.returncode) == (["dish"] * 20, 0)
