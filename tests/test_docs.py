import re
import runpy
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from bzloop.app.cli.main import app
from bzloop.app.session import format as fmt
from bzloop.calibration.rig.rig import Rig
from bzloop.protocols.files.validation import bare_type, is_section
from bzloop.protocols.files.yamlfiles import parse_yaml
from bzloop.protocols.schema import Protocol

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
REFERENCE = runpy.run_path(str(ROOT / "docs/reference.py"))


def text(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", REFERENCE["PAGES"])
def test_the_reference_matches_the_schema(page):
    assert text(page) == REFERENCE["current"](page), "run: python docs/reference.py"
    assert not re.findall(r"(?m)^.*\|  \|$", text(page)), "a key has no description"


def test_the_protocol_example_is_valid():
    example = re.search(r"```yaml\n(.*?)```", text("protocol.md"), re.S)[1]
    assert parse_yaml(example, Protocol, "example").stimuli[1].start_s == 600


def test_the_session_format_names_every_table_column_and_ending():
    names = re.findall(r"([a-z_]+) (?:INTEGER|REAL|TEXT|BLOB|\()", fmt.TABLES) + list(fmt.Ending)
    assert len(names) > 40
    assert [name for name in names if f"`{name}`" not in text("session-format.md")] == []


def test_every_link_leads_somewhere_and_every_page_is_linked():
    broken, linked = [], {PAGES[0]}
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
            target = (page.parent / name).resolve() if name else page
            linked.add(target)
            has_headings = anchor and target.exists()
            headings = re.findall(r"(?m)^#+ (.*)", text(target)) if has_headings else []
            anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append((page.name, name, anchor))
    assert broken == []
    assert [page.name for page in PAGES if page not in linked] == []


def test_the_readme_and_the_contents_list_every_page_in_the_same_order():
    def listed(page_text):
        return re.findall(r"\]\((?:docs/)?([\w-]+\.md)\)", page_text)

    contents = listed(text("index.md").partition("\n## ")[2])
    assert sorted([*contents, "index.md"]) == sorted(p.name for p in (ROOT / "docs").glob("*.md"))
    assert listed(text(PAGES[0]).partition("| Task |")[2]) == contents


def test_every_setting_in_the_manual_exists():
    sections = {}
    for model in (Protocol, Rig):
        for name, field in model.model_fields.items():
            if is_section(section := bare_type(field.annotation)):
                sections.setdefault(name, set()).update(section.model_fields)
    named = {
        (page.name, section, key)
        for page in PAGES
        for section, key in re.findall(r"(?:`|--set |--vary |\{)(\w+)\.(\w+)", text(page))
        if section in sections and key not in ("json", "py", "txt", "yaml", "mean")
    }
    assert ("troubleshooting.md", "projector", "hold_s") in named
    assert sorted(name for name in named if name[2] not in sections[name[1]]) == []


def test_every_path_in_the_manual_exists():
    folders = "app|benchmarks|calibration|docs|drivers|protocols|sim_backend|tests|\\.ci|\\.github"
    pattern = rf"(?<![\w/.-])(?:{folders})/[\w/.-]*\w"
    without_links = (re.sub(r"\]\([^)]*\)", "", text(page)) for page in PAGES)
    named = {path for words in without_links for path in re.findall(pattern, words)}
    written_by_the_reader = {"protocols/sigmoid.py", "sim_backend/metronome.py"}
    assert {path for path in named if not (ROOT / path).exists()} == written_by_the_reader


def test_every_command_and_option_in_the_manual_exists():
    commands, seen, unknown = get_command(app).commands, set(), []
    for page in PAGES:
        whole = text(page).replace("\\\n", " ")
        code = re.findall(r"`(bzloop [^`\n]+)`", whole)
        blocks = re.findall(r"```(?:sh|console)\n(.*?)```|((?:\n    [^\n]*)+)", whole, re.S)
        for block in blocks:
            code += re.findall(r"(?m)^\s*(?:\$ )?(bzloop [^ #].*)", "".join(block))
        for line in code:
            _, name, *words = shlex.split(line.split("  #")[0], posix=False)
            if name in commands:
                seen.add(name)
                options = [p.opts + p.secondary_opts for p in commands[name].params]
                known = {"--help", *(option for group in options for option in group)}
                used = re.findall(r"(?<![\w-])--[a-z][\w-]*", " ".join(words))
                unknown += [(page.name, name, option) for option in used if option not in known]
            elif name not in ("--help", "--version", "COMMAND"):
                unknown.append((page.name, name))
    assert unknown == []
    assert seen == set(commands)
