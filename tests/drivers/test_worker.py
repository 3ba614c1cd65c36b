from bzloop.drivers.ipc.worker import console_python


def test_the_windowed_launcher_starts_drivers_with_the_console_python(tmp_path):
    windowed, console = tmp_path / "pythonw.exe", tmp_path / "python.exe"
    assert console_python(str(windowed)) == str(windowed)
    console.touch()
    assert console_python(str(windowed)) == str(console)
    assert console_python(str(tmp_path / "python3")) == str(tmp_path / "python3")
