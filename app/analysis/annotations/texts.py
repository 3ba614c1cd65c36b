"""The sample, the notes and the changes of a session, in words."""

from ...session.format import Event, EventKind
from ...session.reader import Session


def sample_line(session: Session) -> str:
    return "; ".join(map(": ".join, session.protocol.sample.entries()))


def notes(session: Session) -> list[str]:
    """With those written before and after the run."""
    return [f"{e.time_s:.8g} s: {e.text}" for e in session.events if e.kind == EventKind.NOTE]


def changes(session: Session) -> list[Event]:
    """The changes of values that took place: the protocol's own, and the operator's."""
    return [
        event
        for event in session.events
        if event.kind == EventKind.CHANGE or (event.action and event.action.kind == "change")
    ]


def labelled(session: Session) -> dict[str, str]:
    """The sample and the notes, an item to a line, for an export. What is empty is left out."""
    sample = map(": ".join, session.protocol.sample.entries())
    texts = {"sample": "\n".join(sample), "notes": "\n".join(notes(session))}
    return {name: text for name, text in texts.items() if text}


def text_files(session: Session) -> dict[str, str]:
    """The same as the names and contents of files, for an export that is a folder."""
    return {f"{name}.txt": f"{text}\n" for name, text in labelled(session).items()}
