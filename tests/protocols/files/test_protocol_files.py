import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.protocols.errors import InputError
from bzloop.protocols.files.yamlfiles import MAX_YAML_BYTES, dump_yaml, parse_yaml
from bzloop.protocols.library import load_protocol, preset_names
from bzloop.protocols.schema import Protocol

CLEAN = "name: Größe\nrule:\n  link_time_s: 90\n  threshold: 0.001\nstdp:\n  enabled: true\n"


@pytest.fixture
def read(tmp_path):
    def load(content, *overrides):
        path = tmp_path / "mein Prötokoll.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_protocol(path, overrides)

    return load


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("0.001", "1e-3"),
        CLEAN.replace("0.001", "0,001"),
        CLEAN.replace("90", "1,5 min"),
        CLEAN.replace("rule", "Rule").replace("link_time_s", "LINK_TIME_S").replace("true", "Yes"),
        CLEAN.replace(" ", "\xa0"),
        "# My protocol\n---\n" + CLEAN,
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, content):
    protocol = read(content)
    assert (protocol.name, protocol.stdp.enabled) == ("Größe", True)
    assert (protocol.rule.link_time_s, protocol.rule.threshold) == (90, 0.001)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("rule:\n  threshold: 0.1\n  link_tme_s: 5\n", r"line 3.*'link_tme_s'.*mean 'link_time_s'"),
        ("rule:\n  link_time_s: -5\n", r"line 2.*link_time_s.*greater than 0"),
        ("rule:\n  link_time_s: 5 kg\n", r"line 2.*unit 'kg'"),
        ("rule:\n  link_time_s: .nan\n", r"line 2.*not a number"),
        ("timing:\n  duration_s: 1,500\n", "ambiguous"),
        ("seed: 1\nseed: 2\n", r"line 2.*also on line 1"),
        ("rule:\n\tkind: discrete\n", r"line 2.*tabs"),
        ("format_version: 99\nfuture: 1\n", "newer bzloop"),
        ("name: &a x\ndescription: *a\n", "aliases"),
        ("name: " + "[" * 5000 + "]" * 5000, "nested deeper"),
        ("", "key: value"),
        ("seed:\n", "line 1.*is empty"),
        ("name: Опыт".encode("cp1251"), "code page"),
        ("name: " + "[" * 20 + "]" * 20, "nested deeper"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\0", "not text"),
    ],
    ids=range(15),
)
def test_a_bad_file_is_refused_with_its_line_and_cause(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_a_file_past_the_limit_is_refused(read):
    with pytest.raises(InputError, match="larger than the limit"):
        read(b"#" * (MAX_YAML_BYTES + 1))


def test_an_override_wins_and_is_blamed_for_its_own_error(read):
    assert read(CLEAN, "rule.link_time_s=2 min").rule.link_time_s == 120
    with pytest.raises(InputError, match=r"--set rule.treshold=1.*mean 'threshold'"):
        read(CLEAN, "rule.treshold=1")


def test_an_override_reaches_into_a_list_that_the_file_leaves_at_its_default(read):
    (stimulus,) = read("name: plain", "stimuli.0.central=9").stimuli
    assert (stimulus.central, stimulus.duration_s) == (9, 30)
    with pytest.raises(InputError, match=r"steering.schedule has no entry '0'"):
        read("name: plain", "steering.schedule.0.node=3")
    with pytest.raises(InputError, match="must be a list"):
        read("name: plain", "stimuli=4")


def test_a_misspelt_preset_gets_the_nearest_one():
    with pytest.raises(InputError, match="mean 'demo'"):
        load_protocol("dmeo")


@pytest.mark.parametrize("name", preset_names())
def test_each_preset_is_described_and_survives_saving(name):
    protocol = load_protocol(name)
    assert protocol.name == name
    assert protocol.description
    assert parse_yaml(dump_yaml(protocol), Protocol, name) == protocol


@given(
    name=st.text(max_size=30) | st.sampled_from(["no", "null", "Null", "nULL", "010", "1e3", "~"]),
    time_s=st.floats(1e-9, 1e9),
    seed=st.integers(0, 2**63 - 1),
)
def test_any_text_and_number_survive_saving(name, time_s, seed):
    protocol = Protocol.model_validate(
        {"name": name, "seed": seed, "rule": {"link_time_s": time_s}}
    )
    assert parse_yaml(dump_yaml(protocol), Protocol, "saved") == protocol


@given(st.integers(0, len(CLEAN)), st.text(":-[]{},&*!#'\"\n\t ?|>%0e", min_size=1, max_size=4))
def test_a_slip_of_the_keys_gives_a_protocol_or_a_message_that_names_the_file(place, slip):
    try:
        outcome = parse_yaml(CLEAN[:place] + slip + CLEAN[place:], Protocol, "typed.yaml")
    except InputError as error:
        outcome = str(error)
    assert isinstance(outcome, Protocol) or outcome.startswith("typed.yaml")
