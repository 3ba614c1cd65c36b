"""Lists of edges: two names a line, a table of sources and targets, SIF, or an adjacency list."""

import re
from pathlib import Path

from ...errors import InputError
from ..account import quoted
from ..tables import Table
from ..tables.layout import no_data, skip_rows, table_of, usual_width
from ..tables.sheets import Row, Sheet, split, text_sheet
from .edges import LIMITS, Edges, check_count, end_columns

# What stands between the two names in SIF, and in an edge list typed with arrows.
_RELATION = re.compile(r"p[pdrm]|rc|cr|gl|mp|interacts([ _]with)?|<?[-=]+>?|[→↔]")
# A list that is longer than the limit by more than this is refused before it is split.
_MAX_TITLE_LINES = 100
_CYTOSCAPE_NAME = re.compile(r"(.+) \([^()]+\) (.+)")


def names_sheet(path: Path, text: str) -> Sheet:
    """The cells of a text file that may hold names."""
    # Room for blank lines and comments.
    check_count(path, text.count("\n"), "edges", room=4)
    # Comments after an edge, and the attributes that NetworkX writes there.
    text = re.sub(r"(?m)(?<=\S)[ \t]+(#[ \t]|\{).*", "", text)
    bare = re.sub(r"(?m)^[#%].*", "", text)
    if (lines := len(re.findall(r"(?m)^.*\w", bare))) > LIMITS["edges"] + _MAX_TITLE_LINES:
        check_count(path, lines, "edges")
    if not re.search(r'[,;|"]', bare) and re.search(r"(?m)^ *[^\s]\S* +\S+ *$", bare):
        text = text.replace("\t", " ")
    return text_sheet(path, text, of_names=True)


def read_neighbours(path: Path, text: str) -> Edges | None:
    """SIF or an adjacency list: on each line a node and all of its neighbours."""
    is_sif = path.suffix.lower() == ".sif"
    if not is_sif and path.suffix.lower() != ".adjlist":
        return None
    check_count(path, text.count("\n"), "edges", room=4)
    # Cytoscape's rule: names may hold spaces only if the file has tabs.
    sheet = text_sheet(path, "sep=" + ("\t" if "\t" in text else " ") + "\n" + text)
    found = Edges(sheet.account)
    for line, row in sheet.rows:
        node, *others = filter(None, row)
        if is_sif and len(others) == 1:
            raise InputError(
                f"{path}, line {line - 1}: SIF needs a node, a relation such as pp, and a node."
            )
        found.nodes += [node, *others[is_sif:]]
        found.pairs += [(node, other) for other in others[is_sif:]]
    check_count(path, len(found.pairs), "edges")
    found.nodes = list(dict.fromkeys(found.nodes))
    found.account.used.append("SIF, relations of every type" if is_sif else "an adjacency list")
    skip_rows(sheet, [(line - 1, row) for line, row in sheet.comments], "comment")
    return found


def read_list(sheet: Sheet, rows: list[Row]) -> Edges:
    """The edges of a table that has one to a row."""
    if not rows:
        raise no_data(sheet)
    # Dashes under a header stand for no unit.
    if len(rows) > 2 and set(rows[1][1]) <= {"-", ""}:
        skip_rows(sheet, rows[1:2], "no edge")
        rows = [rows[0], *rows[2:]]
    rows = _with_corner(sheet, rows)
    usual = usual_width(rows)
    first = [len(row) for _, row in rows].index(usual)
    # A header is wider than the data if its last columns are empty.
    wide = [n for n in range(first) if len(rows[n][1]) > usual and end_columns(rows[n][1])]
    first = wide[-1] if wide else first
    widest = max(rows[first:], key=lambda row: len(row[1]))[1]
    headed = any(end_columns(row) and len(row) == len(widest) for _, row in rows[first : first + 5])
    table = table_of(sheet, widest if headed else [""] * usual, rows[first:], [])
    start, header, columns = _find_header(sheet, table)
    check_count(table.path, len(table.rows) - start, "edges")
    if start == len(table.rows):
        raise no_data(sheet)
    above = [row for row in rows[: first + start] if row[1] != _trimmed(header or [])]
    table = Table(sheet.account, header, table.rows[start:], table.lines[start:], table.delimiter)
    pairs = _pairs(table, columns)
    _check_titles(sheet, above, pairs)
    table.close()
    return Edges(sheet.account, [], pairs)


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((n + 1 for n, cell in enumerate(row) if cell), default=0)]


def _with_corner(sheet: Sheet, rows: list[Row]) -> list[Row]:
    """R's write.table gives its column of row names no header, so that is one cell short."""
    (line, header), *data = rows
    if len(header) > 1 and data and all(len(row) == len(header) + 1 for _, row in data):
        counted = [row[0] for _, row in data] == [str(n) for n in range(1, len(data) + 1)]
        named = end_columns(header) or header[:2] == ["V1", "V2"]
        if (counted and named and sheet.delimiter != ",") or (
            re.match(r'"\D', sheet.text_of(rows[0])) and re.match(r'"\d+"', sheet.text_of(data[0]))
        ):
            return [(line, ["", *header]), *data]
    return rows


def _find_header(sheet: Sheet, table: Table) -> tuple[int, list[str] | None, tuple[int, ...]]:
    """The first row of edges, the header, and the columns that hold the edges' ends."""
    rows = table.rows
    for index, row in enumerate(rows[:5]):
        # "node1 node2" is an edge, not a header, if either appears again.
        if ends := end_columns(row):
            below = {cell for other in rows[index + 1 :] for cell in other[:2]}
            if below.isdisjoint(row[end] for end in ends):
                return index + 1, row, ends
    for comment in [row for row in sheet.comments if row[0] < table.lines[0]][-1:]:
        for mark in (sheet.delimiter, ",", " "):
            for _, row in split(table.path, sheet.text_of(comment).lstrip("#% "), mark):
                if len(row) == table.width and (ends := end_columns(row)):
                    sheet.comments.remove(comment)
                    return 0, row, ends
    for column, title in enumerate(rows[0]):
        cells = [row[column] for row in rows[1:]]
        if title in ("name", "shared name") and all(map(_CYTOSCAPE_NAME.fullmatch, cells)):
            return 1, rows[0], (column,)
    if table.width > 2 and not rows[0][0] and len({row[0] for row in rows}) == len(rows):
        sheet.account.guessed.append("column 1 holds row names, as R and pandas write them")
        return 1, rows[0], (1, 2)
    if table.width > 2 and all(_RELATION.fullmatch(row[1]) for row in rows):
        sheet.account.guessed.append("column 2 is the relation between two nodes, as in SIF")
        return 0, None, (0, 2)
    # Words above nothing but numbers are a header too.
    numbered = [any(cell.isdecimal() for cell in row[:2]) for row in rows]
    start = numbered.index(True) if any(numbered[:3]) else 0
    if not all(cell.isdecimal() for row in rows[start:] for cell in row[:2] if cell):
        # So are the titles that R and MATLAB give to columns without names.
        again = any(cell in rows[0][:2] for row in rows[1:] for cell in row[:2])
        usual = rows[0][:2] in (
            ["V1", "V2"],
            ["X1", "X2"],
            ["Var1", "Var2"],
            ["EndNodes_1", "EndNodes_2"],
        )
        start = int(usual and not again and len(rows) > 1)
    if table.width > 2:
        sheet.account.guessed.append(
            "columns 1 and 2 are the edges' ends. If not, head two columns 'source' and 'target'"
        )
    return start, rows[start - 1] if start else None, (0, 1)


def _pairs(table: Table, columns: tuple[int, ...]) -> list[tuple[str, str]]:
    if len(columns) == 1:
        found = map(_CYTOSCAPE_NAME.fullmatch, table.texts(columns[0]))
        return [(match[1], match[2]) for match in found if match]
    ends = [table.texts(c) if c < table.width else [""] * len(table.rows) for c in columns]
    pairs = list(zip(ends[0], ends[1], strict=True))
    for row, pair in enumerate(pairs):
        if not all(pair):
            raise table.error(row, "an edge needs two node names. Add one, or remove the line.")
    # NumPy writes node 1 as 1.000000000000000000e+00.
    if all(
        re.fullmatch(r"\d\.\d+e\+0\d", name) and float(name) % 1 == 0 for p in pairs for name in p
    ):
        return [(f"{float(a):.0f}", f"{float(b):.0f}") for a, b in pairs]
    return pairs


def _check_titles(sheet: Sheet, above: list[Row], pairs: list[tuple[str, str]]) -> None:
    """Only its place tells a title from an edge, so say which way each doubtful line was read."""
    known = {name for pair in pairs[1:] for name in pair}
    if len(pairs) > 2 and known.isdisjoint(pairs[0]):
        sheet.account.guessed.append(
            f"{quoted(' '.join(pairs[0]))} is an edge. If it is a title, start it with #"
        )
    known.update(pairs[0])
    for line, cells in above:
        words = re.findall(r'[^\s,;|"]+', " ".join(cells))
        if len(words) > 1 and all(word in known or word.isdecimal() for word in words[:2]):
            raise InputError(
                f"{sheet.account.file}, line {line}: this edge has another number of columns than "
                "the rest. Give every line the same columns, or start a title with #."
            )
    skip_rows(sheet, above, "a title")
    skip_rows(sheet, sheet.comments, "comment")
