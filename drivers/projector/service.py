"""The projector's process. It falls back to the safe light by itself.

It answers its owner and one borrower at a time, and lives until both have gone.
"""

import contextlib
import os
import threading
import time
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtGui import QGuiApplication, QImage, QScreen

from ..interfaces import DeviceError, MainScreenError, ProjectorInfo, ScreenLostError
from ..ipc.service import Call, Service, deadline
from ..settings import ProjectorSettings
from .awake import staying_awake
from .loan import Loan, offer_loan
from .native import native_size, wait_for_display
from .window import MaskWindow, describe, identify_pattern

_COLOURS = {"white": 0x010101, "red": 0x010000, "green": 0x000100, "blue": 0x000001}
_FIRST_APPEARANCE_S, _REAPPEARANCE_S = 5.0, 1.0
# Qt's timers count milliseconds in 32 bits: this is 24 days.
_LONGEST_MS = 2**31 - 1


class ScreenHost(QObject):
    """Screens are kept by name, since Qt deletes a QScreen when its cable is pulled."""

    called = Signal(object, object)
    left = Signal(object)

    def __init__(self, app: QGuiApplication, service: Service, stack: contextlib.ExitStack) -> None:
        super().__init__()
        self._owner: Service | None = service
        self._borrower: Service | None = None
        self._caller, self._stack = service, stack
        self._loan: Loan | None = None
        self._info = ProjectorInfo("", 0, 0)
        self._sleep_warnings: tuple[str, ...] | None = None
        self._window: MaskWindow | None = None
        self._picture: QImage | None = None
        self._safe: QImage | None = None
        self._dismissed = self._was_away = self._released = False
        self._watchdog = QTimer(self, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self._watchdog.timeout.connect(self._fall_back)
        self.called.connect(self._answer, Qt.ConnectionType.QueuedConnection)
        self.left.connect(self._part, Qt.ConnectionType.QueuedConnection)
        app.screenAdded.connect(self._screen_added)
        app.screenRemoved.connect(self._screen_removed)
        for screen in app.screens():
            screen.geometryChanged.connect(self._follow_soon)

    def listen(self, service: Service) -> None:
        for call in service.calls():
            self.called.emit(service, call)
        self.left.emit(service)

    def ping(self) -> None:
        """The answer shows that this process is alive."""

    def screens(self) -> list[ProjectorInfo]:
        found = []
        for screen in QGuiApplication.screens():
            info = describe(screen)
            width, height = native_size(screen) or (info.width, info.height)
            found.append(replace(info, width=width, height=height))
        return found

    def find(self, settings: ProjectorSettings) -> ProjectorInfo:
        screens = sorted(self.screens(), key=lambda screen: screen.is_main)
        wanted = (settings.screen or screens[0].name).lower()
        info = next((screen for screen in screens if screen.name.lower() == wanted), None)
        if info is None:
            raise DeviceError(
                f"There is no screen {settings.screen}. Plug in the projector and switch it on, "
                f"or set projector.screen to one of: {', '.join(s.name for s in screens)}."
            )
        return info

    def open(self, settings: ProjectorSettings) -> ProjectorInfo:
        """Called again for the same screen, it leaves the picture on."""
        self._require_turn()
        info, old = self.find(settings), self._info
        _require_allowed(info, settings)
        if (info.name, info.width, info.height) != (old.name, old.width, old.height):
            self._clear()
        if self._sleep_warnings is None:
            self._sleep_warnings = self._stack.enter_context(staying_awake())
        self._settings, self._was_away = settings, False
        self._info = replace(info, warnings=self._sleep_warnings)
        return self._info

    def lend(self) -> Loan:
        self._loan = self._loan or offer_loan(self.listen)
        return self._loan

    def borrow(self) -> ProjectorInfo:
        self._require_turn()
        self._borrower = self._caller
        return self._info

    def give_back(self) -> None:
        self._part(self._caller)

    def set_safe(self, after_s: float) -> None:
        self._require_turn()
        self._safe = self._tinted(self._handed_over())
        self._watchdog.setInterval(round(min(after_s * 1000, _LONGEST_MS)))

    def show(self) -> None:
        self._present(self._tinted(self._handed_over()))

    def identify(self) -> None:
        self._present(self._tinted(identify_pattern(self._info)))

    def release(self) -> bool:
        """Returns False if a borrower still has the screen. It is then freed when that leaves."""
        self._released = True
        if self._borrower is None:
            self._clear()
        return self._borrower is None

    def _clear(self) -> None:
        self._picture = self._safe = None
        self._watchdog.stop()
        self._hide()

    def _answer(self, service: Service, call: Call) -> None:
        self._caller = service
        service.answer(self, call)

    def _require_turn(self) -> None:
        if self._borrower not in (None, self._caller):
            raise DeviceError("The projector is in use. Stop the run or the preview first.")

    def _handed_over(self) -> QImage:
        width, height = self._info.width, self._info.height
        pixels = self._caller.pixels.view((height, width), np.uint8)
        return QImage(pixels.data, width, height, width, QImage.Format.Format_Grayscale8)

    def _tinted(self, gray: QImage) -> QImage:
        """A copy in the projector's colour. A table keeps Qt's colour management out of it."""
        size, indexed = gray.size(), QImage.Format.Format_Indexed8
        image = QImage(gray.constBits(), size.width(), size.height(), gray.bytesPerLine(), indexed)
        step = _COLOURS[self._settings.channel]
        image.setColorTable([0xFF000000 | step * level for level in range(256)])
        return image.convertToFormat(QImage.Format.Format_RGB32)

    def _present(self, picture: QImage) -> None:
        self._require_turn()
        self._watchdog.stop()
        patience_s = _FIRST_APPEARANCE_S if self._picture is None else _REAPPEARANCE_S
        self._picture, deadline_s = picture, time.perf_counter() + patience_s
        try:
            if self._window is not None and not self._window.in_place():
                self._hide()
            while not (window := self._window_on_screen(picture)).in_place():
                if time.perf_counter() > deadline_s:
                    # Not a lost screen: Qt may have missed a change, and must be started afresh.
                    raise DeviceError(
                        f"The mask cannot fill the screen {self._info.name}. Unlock the computer, "
                        "and check that screen's resolution."
                    )
                time.sleep(0.005)
                QGuiApplication.processEvents()
            window.paint(picture)
            wait_for_display()
        except DeviceError:
            self._hide()
            # This mask will be out of date when the screen returns.
            self._picture, self._was_away = self._safe or picture, False
            raise
        if self._was_away:
            self._was_away = False
            self._fall_back()
            raise ScreenLostError(
                f"The projector's screen {self._info.name} was gone for a moment. Check its cable."
            )
        if self._safe is not None:
            self._watchdog.start()

    def _window_on_screen(self, picture: QImage) -> MaskWindow:
        screen, window = self._screen(), self._window
        if window is None or window.place != screen.geometry():
            self._hide()
            _require_allowed(describe(screen), self._settings)
            window = self._window = MaskWindow(screen, picture)
            window.dismissed.connect(self._dismiss, Qt.ConnectionType.QueuedConnection)
        return window

    def _screen(self) -> QScreen:
        info = self._info
        if self._dismissed:
            raise ScreenLostError(
                "Esc has taken the mask off the screen. To bring it back, stop and start again."
            )
        screen = next((s for s in QGuiApplication.screens() if s.name() == info.name), None)
        if screen is None:
            raise ScreenLostError(
                f"The projector's screen {info.name} is gone. Check its cable and its power."
            )
        now = describe(screen)
        size = (info.width, info.height)
        differs = (now.width, now.height) != size
        if differs and native_size(screen) != size:
            raise ScreenLostError(
                f"The screen {info.name} has changed to {now.width} × {now.height} pixels. "
                f"Set it back to {info.width} × {info.height}."
            )
        if differs or screen.devicePixelRatio() % 1:
            raise DeviceError(
                f"The desktop rescales the screen {info.name}. Set that screen's scale to 100%."
            )
        return screen

    def _dismiss(self) -> None:
        self._dismissed = True
        self._hide()

    def _hide(self) -> None:
        window, self._window = self._window, None
        if window is not None:
            window.hide()
            window.deleteLater()

    def _screen_added(self, screen: QScreen) -> None:
        screen.geometryChanged.connect(self._follow_soon)
        self._follow_soon()

    def _screen_removed(self, screen: QScreen) -> None:
        # At once, or Qt moves the mask onto the operator's monitor.
        if self._window is not None and screen.name() == self._info.name:
            self._was_away = True
            self._hide()
        self._follow_soon()

    def _follow_soon(self, *_: object) -> None:
        QTimer.singleShot(0, self, self._follow)

    def _follow(self) -> None:
        if self._picture is not None:
            try:
                self._window_on_screen(self._picture).paint(self._picture)
            except DeviceError:
                self._hide()

    def _fall_back(self) -> None:
        if self._safe is not None:
            self._picture = self._safe
            self._follow()

    def _part(self, service: Service) -> None:
        """The owner or the borrower has gone. After the last, keep the safe light for a while."""
        if service is self._owner:
            self._owner = None
        elif service is self._borrower:
            self._borrower = None
        else:
            return
        if self._borrower is not None:
            return
        # The next borrower may want a picture to stay.
        self._watchdog.stop()
        self._watchdog.setInterval(_LONGEST_MS)
        self._fall_back()
        wait_for_display()
        if self._owner is None:
            over = self._safe is None or self._dismissed or self._released
            hold_s = 0.0 if over else self._settings.hold_s
            QTimer.singleShot(round(min(hold_s * 1000, _LONGEST_MS)), self, self._exit)

    def _exit(self) -> None:
        # A loop that had the loan may have come for it only after the owner's death.
        if self._borrower is None:
            QGuiApplication.exit()


def _require_allowed(info: ProjectorInfo, settings: ProjectorSettings) -> None:
    if info.is_main and not settings.allow_main_screen:
        raise MainScreenError(
            f"The mask would cover your own screen, {info.name}. Connect the projector and "
            "extend the desktop to it (on Windows: Win+P, Extend), or set "
            "projector.allow_main_screen to true."
        )


def main() -> None:
    service = Service()
    app = QGuiApplication(["bzloop"])
    app.setQuitOnLastWindowClosed(False)
    stack = contextlib.ExitStack()
    host = ScreenHost(app, service, stack)
    threading.Thread(target=host.listen, args=(service,), daemon=True).start()
    app.exec()
    with deadline(4.0):
        stack.close()
    # Taking Qt apart gains nothing here, and the listening thread may still be inside it.
    os._exit(0)


if __name__ == "__main__":
    main()
