import subprocess
import sys

# A worker makes far more garbage than starts a collection. Prints where the first was collected.
SCRIPT = """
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


def test_the_window_collects_garbage_in_its_own_thread_only():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=60, check=False
    )
    assert (done.stdout.strip(), done.returncode) == ("MainThread", 0)
