import re

from typer.testing import CliRunner

from bzloop.app.cli.main import app


def test_the_commands_are_listed_in_the_order_of_a_days_work():
    listed = re.findall(r"^  (\w[\w-]*) ", CliRunner().invoke(app, ["--help"]).stdout, re.M)
    day = ["demo", "devices", "calibrate", "doctor", "run", "list", "report", "sweep"]
    assert [name for name in listed if name in day] == day
    assert listed.index("demo") < listed.index("shortcut")
