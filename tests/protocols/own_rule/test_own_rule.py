import gc
import threading

import numpy as np
import pytest

from bzloop.protocols.control.actions import Action
from bzloop.protocols.control.controller import Controller
from bzloop.protocols.errors import InputError
from bzloop.protocols.files.yamlfiles import dump_yaml, parse_yaml
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.protocols.own_rule.runner import RuleError
from bzloop.protocols.schema import Protocol
from support.tools import wait_for

RULE = """\
import numpy as np
class Mine:
    def __init__(self, setup):
        self.steps = 0; {init}
    def step(self, cycle):
        self.steps += 1
        {step}
"""


def controller(folder, step, init="", rule="", encoding="utf-8"):
    (folder / "mine.py").write_text(RULE.format(init=init, step=step), encoding=encoding)
    text = f"""
        rule: {{kind: python, file: mine.py, {rule}}}
        network: {{rows: 1, columns: 2, link_count: 0}}
        stimuli: []
        timing: {{period_s: 1}}"""
    (folder / "run.yaml").write_text(text, encoding="utf-8")
    protocol = load_protocol(folder / "run.yaml")
    return Controller(protocol, build_network(protocol.network, 1))


def step(control, time_s=0.0):
    return control.step(time_s, np.full(2, 100.0))


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("return 1 / 0", "line 7: ZeroDivisionError.*The line is: return 1 / 0"),
        ("return np.zeros(2) + np.zeros(3)", "line 7: ValueError"),
        ("raise SystemExit", "line 7: SystemExit"),
        ("return cycle.parameters['dwel']", "line 7: KeyError.*has no dwel"),
        ("return (", "line 7: SyntaxError"),
        ("return cycle.phase", "line 5: at 0 s, step returned NaN for bead 0"),
        ("return np.ones(3)", r"line 5: .*shape \(3,\), not 2 numbers"),
        ("return 1.0", "line 5: .*not 2 numbers"),
        ("return cycle.fired", "line 5: .*not 2 numbers"),
        ("pass", "line 5: .*returned None"),
        ("cycle.record('x', [1, 2, 3])", "line 7: .*one for each bead"),
    ],
)
def test_a_failure_names_the_file_and_the_line(tmp_path, code, words):
    with pytest.raises(RuleError, match=rf"mine\.py, {words}"):
        step(controller(tmp_path, code))


def test_a_hang_is_ended_and_named(tmp_path):
    before = set(threading.enumerate())
    control = controller(tmp_path, "while True: self.steps += 1")
    with pytest.raises(RuleError, match="line 7: it gave no answer within 1 s"):
        step(control)
    del control
    wait_for(
        lambda: gc.collect() >= 0 and set(threading.enumerate()) <= before, "the thread to end"
    )


def test_a_wrong_class_name_lists_the_right_ones(tmp_path):
    with pytest.raises(RuleError, match="one of: Mine"):
        step(controller(tmp_path, "pass", rule="name: mine"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_parameters_are_typed_and_the_file_reads_in_any_usual_encoding(tmp_path, encoding):
    rule = "parameters: {a: 1e-3, wait_s: 2 min, n: 3, on: true, word: no, list: [1, b]}"
    control = controller(tmp_path, "return [cycle.parameters.a, 0]  # µ", "", rule, encoding)
    protocol = control.timeline.at(0)
    expected = {"a": 0.001, "wait_s": 120.0, "n": 3, "on": True, "word": "no", "list": [1, "b"]}
    assert protocol.rule.parameters == expected
    assert parse_yaml(dump_yaml(protocol), Protocol, "copy") == protocol
    assert step(control).light_mw_cm2.tolist() == [0.001, 0]


@pytest.mark.parametrize(
    ("init", "code", "steps", "warned"),
    [
        ("", "return [cycle.parameters['a'], self.steps]", 2, False),
        ("self.p = setup.parameters", "return [self.p['a'], self.steps]", 2, False),
        ("self.a = setup.parameters['a']", "return [self.a, self.steps]", 1, True),
    ],
)
def test_a_changed_parameter_reaches_the_rule_however_it_was_read(
    tmp_path, init, code, steps, warned
):
    control = controller(tmp_path, code, init, "parameters: {a: 1}")
    step(control)
    control.act(1.0, Action(kind="change", values={"rule.parameters.a": "0,5"}))
    decision = step(control, 1.0)
    assert decision.light_mw_cm2.tolist() == [0.5, steps]
    assert ("warning" in dict(decision.notices)) == warned
    with pytest.raises(InputError, match="no entry 'b'"):
        control.act(2.0, Action(kind="change", values={"rule.parameters.b": 1}))


def test_a_rule_cannot_alter_the_run_or_the_commands_output(tmp_path, capsys):
    code = "print('hello'); cycle.gray[:] = 0; return [-1, 1]"
    control, gray = controller(tmp_path, code, "setup.network.positions[:] = 7"), np.ones(2)
    assert control.step(0.0, gray).light_mw_cm2.tolist() == [0, 1]
    assert (gray == 1).all()
    assert control.network.positions.max() == 1
    assert capsys.readouterr() == ("", "hello\n")
