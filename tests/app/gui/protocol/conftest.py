import pytest
from PySide6.QtCore import QObject

from bzloop.app.gui.project_state import ProjectState
from bzloop.app.gui.protocol.page import ProtocolPage
from support.protocol_tab import settle


@pytest.fixture
def project(qapp):
    owner = QObject()
    yield ProjectState(owner)


@pytest.fixture
def page(qtbot, project):
    page = ProtocolPage(project)
    qtbot.addWidget(page)
    page.resize(1366, 680)
    page.show()
    settle(page)
    return page
