"""What the names of a folder's pictures say of position, channel and slice."""

import re
from collections import defaultdict
from itertools import pairwise

# The words that microscopes' programs put before a number.
_AXIS_OF = {
    **dict.fromkeys("p pos position s stage site scene series xy well fov".split(), "position"),  # noqa: SIM905
    **dict.fromkeys(("c", "ch", "chan", "channel", "w"), "channel"),
    **dict.fromkeys(("z", "slice", "plane"), "slice"),
}
_TIME_WORDS = ("t", "time", "tp", "frame")
_MICRO_MANAGER_1 = re.compile(r"img_[0-9]{9}_(.*)_([0-9]{3})")
_FIELD = re.compile(r"([^\W\d_]*)[-_ =]?([0-9]+)")


def labels_in(stems: list[str]) -> list[dict[str, str]]:
    """For each name, without its ending, its label on each axis in which the names differ."""
    old = [match for stem in stems if (match := _MICRO_MANAGER_1.fullmatch(stem))]
    if len(old) == len(stems):
        return [{"channel": match[1], "slice": f"z{match[2]}"} for match in old]
    labels: list[dict[str, str]] = [{} for _ in stems]
    fields = [list(_FIELD.finditer(stem)) for stem in stems]
    columns: dict[tuple[int, str], dict[int, re.Match[str]]] = defaultdict(dict)
    for row, found in enumerate(fields):
        for place, field in enumerate(found):
            columns[place, field[1].casefold()][row] = field
    unnamed = []
    for (_, word), column in columns.items():
        numbers = {int(field[2]) for field in column.values()}
        if len(numbers) > 1 and word in _AXIS_OF:
            for row, field in column.items():
                _add(labels[row], _AXIS_OF[word], field[0])
        elif len(numbers) > 1 and len(column) == len(stems):
            unnamed.append((word in _TIME_WORDS, len(numbers), column))
    if len(unnamed) == 2:
        other, time = (column for *_, column in sorted(unnamed, key=lambda entry: entry[:2]))
        if _repeats(time, other):
            for row, field in other.items():
                _add(labels[row], "position", field[0].lstrip("-_ ="))
    _add_words(stems, labels)
    return labels


def _add(labels: dict[str, str], axis: str, name: str) -> None:
    labels[axis] = f"{labels[axis]}_{name}" if axis in labels else name


def _repeats(time: dict[int, re.Match[str]], other: dict[int, re.Match[str]]) -> bool:
    """Whether one number counts through the same values for each value of the other."""
    series = defaultdict(set)
    for row, field in other.items():
        series[int(field[2])].add(int(time[row][2]))
    first, *rest = map(sorted, series.values())
    # The minutes and seconds of a clock repeat too, but seldom in steps of one to the very end.
    steps = {
        after - before for counts in (first, sorted(series)) for before, after in pairwise(counts)
    }
    named = next(iter(time.values()))[1].casefold() in _TIME_WORDS
    if named:
        return any(len(set(first) & set(counts)) > 1 for counts in rest)
    return steps == {1} and len(first) > 1 and all(counts == first for counts in rest)


def _add_words(stems: list[str], labels: list[dict[str, str]]) -> None:
    """Names that differ in a word and share their numbers, as GFP_t1 and RFP_t1."""
    words = [tuple(re.findall(r"[^\W\d_]+", stem)) for stem in stems]
    numbers: dict[str, set[int]] = defaultdict(set)
    for stem, own in zip(stems, words, strict=True):
        numbers[str(own).casefold()].update(map(int, re.findall("[0-9]+", stem)[-1:]))
    first, *rest = numbers.values()
    if not rest or not all(len(first & others) > 1 for others in rest):
        return
    shared = set.intersection(*map(set, set(words)))
    names = ["_".join(word for word in own if word not in shared) or "plain" for own in words]
    axis = "position" if all(len(name) == 1 for name in names) else "channel"
    # MetaMorph numbers a channel and names it too: w1GFP.
    if len({(own.get(axis), name) for own, name in zip(labels, names, strict=True)}) > len(
        {own.get(axis) for own in labels}
    ):
        for label, name in zip(labels, names, strict=True):
            _add(label, axis, name)
