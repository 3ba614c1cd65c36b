"""How long the Protocol tab takes to follow an edit, for a small network and a large one.

Each figure is the median CPU time, of all threads, from the edit to the painted drawings.
"""

import os
import statistics
import tempfile
import time
from collections.abc import Callable

from PySide6.QtWidgets import QApplication

from bzloop.app.gui.project_state import ProjectState
from bzloop.app.gui.protocol.page import ProtocolPage
from bzloop.protocols.library import load_protocol

REPEATS = 5


def cpu_ms(page: ProtocolPage, edit: Callable[[int], object]) -> float:
    times_ms = []
    for repeat in range(REPEATS):
        start_s = time.process_time()
        edit(repeat)
        while page.previewer.busy:
            time.sleep(0.005)
            QApplication.processEvents()
        page.repaint()
        times_ms.append(1000 * (time.process_time() - start_s))
    return statistics.median(times_ms)


def measure(project: ProjectState, page: ProtocolPage, side: int, links: int) -> None:
    def type_in(section: str, key: str, value: int) -> None:
        page.editors[section].editor_at((key,)).set_data(value)
        page.take_edits()

    network = f"network={{rows: {side}, columns: {side}, link_count: {links}}}"
    project.set_protocol(load_protocol("demo", [network]))
    edits: dict[str, Callable[[int], object]] = {
        "another link count": lambda n: type_in("network", "link_count", links + n),
        "delete a link": lambda n: page.links.view.struck.emit(n),
        "another field, with listed links": lambda n: type_in("rule", "link_time_s", 60 + n),
    }
    for name, edit in edits.items():
        print(f"{links:>7} links, {name}: {cpu_ms(page, edit):.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["BZLOOP_HOME"] = home
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
        application = QApplication([])
        state = ProjectState(application)
        tab = ProtocolPage(state)
        tab.resize(1366, 680)
        tab.show()
        measure(state, tab, 7, 980)
        measure(state, tab, 40, 130_000)
