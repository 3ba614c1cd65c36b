"""The report's section on the phase response."""

from ... import palette
from ...session.reader import Session
from .. import figures
from ..page import HtmlPage
from .phase_response import phase_response


def add_response_section(page: HtmlPage, session: Session) -> None:
    response = phase_response(session)
    if response is None:
        return
    page.heading("Phase response")
    page.text(response.verdict())
    if not len(response.phases):
        return
    figure = figures.new_figure()
    axes = figure.subplots()
    axes.axhline(0, color=palette.GRAY, linewidth=0.6)
    axes.plot(response.phases, response.shifts, ".", color=palette.SKY, markersize=4)
    axes.plot(*response.curve(), "o-", color=palette.BLUE, markersize=3, linewidth=1)
    axes.set_xlim(0, 1)
    figures.label(axes, "Phase at the start of the pulse (periods)", "Advance (periods)")
    caption = (
        f"A dot for each of {len(response.phases)} pulses, and the median in each bin. Phase 0 is "
        "a firing. The advance is read at the second firing after the pulse."
    )
    page.figure("phase_response", figure, caption)
    rows = zip(*(values.tolist() for values in response.curve()), strict=True)
    page.table(["Phase", "Advance"], rows, folded="The curve as numbers")
