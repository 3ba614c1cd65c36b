"""Set bzloop up in a local environment and run it.

python run.py demo [OPTIONS]    watch the demo; headless where there is no display
python run.py test [OPTIONS]    run the tests; the options go to pytest
python run.py setup             only install, the test and lint tools included
python run.py [COMMAND ...]     any bzloop command; with none, the window
"""

from __future__ import annotations

import ctypes
import hashlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

# Debian package -> the library that Qt loads from it.
QT_LIBRARIES = {
    "libegl1": "libEGL.so.1",
    "libgl1": "libGL.so.1",
    "libxkbcommon0": "libxkbcommon.so.0",
    "libdbus-1-3": "libdbus-1.so.3",
    "libfontconfig1": "libfontconfig.so.1",
    "libglib2.0-0": "libglib-2.0.so.0",
    "libxkbcommon-x11-0": "libxkbcommon-x11.so.0",
    "libxcb-cursor0": "libxcb-cursor.so.0",
    "libxcb-icccm4": "libxcb-icccm.so.4",
    "libxcb-image0": "libxcb-image.so.0",
    "libxcb-keysyms1": "libxcb-keysyms.so.1",
    "libxcb-randr0": "libxcb-randr.so.0",
    "libxcb-render-util0": "libxcb-render-util.so.0",
    "libxcb-shape0": "libxcb-shape.so.0",
    "libxcb-util1": "libxcb-util.so.1",
    "libxcb-xkb1": "libxcb-xkb.so.1",
    "libxinerama1": "libXinerama.so.1",
    "libxrandr2": "libXrandr.so.2",
}
# Debian package -> a file or command from it. The tests build a camera driver, start X servers
# and open an export in Octave.
TEST_TOOLS = {
    "gcc": "gcc",
    "libc6-dev": "/usr/include/stdio.h",
    "octave": "octave-cli",
    "xdotool": "xdotool",
    "xvfb": "Xvfb",
    "x11-xserver-utils": "xrandr",
    "xserver-xorg-video-dummy": "/usr/lib/xorg/modules/drivers/dummy_drv.so",
}


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def succeeds(command: list[str]) -> bool:
    """Set-up talks on standard error, so that `--json` output stays clean."""
    environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    return subprocess.call(command, stdout=sys.stderr, cwd=ROOT, env=environment) == 0


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def missing_packages(testing: bool) -> list[str]:
    if sys.platform != "linux":
        return []
    missing = [package for package, library in QT_LIBRARIES.items() if not loads(library)]
    if not any(Path("/usr/share/fonts").rglob("*.[ot]tf")):
        missing.append("fonts-dejavu-core")
    for package, tool in TEST_TOOLS.items() if testing else ():
        if not (Path(tool).exists() if tool.startswith("/") else shutil.which(tool)):
            missing.append(package)
    return missing


def install_system_packages(missing: list[str]) -> None:
    """As root, or where sudo needs no password. A headless run needs none of them."""
    if not shutil.which("apt-get"):
        names = ", ".join({**QT_LIBRARIES, **TEST_TOOLS}.get(name, name) for name in missing)
        say(f"Install these with your system's package manager: {names}")
        return
    install = ["apt-get", "install", "-y", "--no-install-recommends", *missing]
    sudo = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if not sudo or (shutil.which("sudo") and succeeds([*sudo, "true"])):
        say(f"Installing system packages: {' '.join(missing)}")
        succeeds([*sudo, "apt-get", "update", "-qq"])
        if succeeds([*sudo, *install, "-qq"]):
            return
    say(f"System packages are missing. Run:\n    sudo apt-get update && sudo {shlex.join(install)}")


def install_environment(testing: bool) -> None:
    """Does nothing while the environment matches this folder and its list of dependencies."""
    inputs = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    wanted = hashlib.sha256(inputs + os.fsencode(ROOT)).hexdigest()
    stamps = [ENVIRONMENT / name for name in ("installed-for-tests", "installed")[: 2 - testing]]
    if PYTHON.exists() and any(s.exists() and s.read_text() == wanted for s in stamps):
        return
    say(f"Installing bzloop into {ENVIRONMENT}. The first time, this takes a few minutes.")
    usable = PYTHON.exists() and succeeds([str(PYTHON), "-c", "import pip"])
    if not usable and not succeeds([sys.executable, "-m", "venv", "--clear", str(ENVIRONMENT)]):
        sys.exit("Python cannot make an environment. On Debian: sudo apt-get install python3-venv")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    pip += ["--editable", ".[test,lint]" if testing else "."]
    if not succeeds([*pip, "--constraint", "constraints.txt"]):
        say("The tested versions cannot be installed here. Trying the newest that can.")
        if not succeeds(pip):
            sys.exit("The installation failed; see above. Check the network, then try again.")
    say("Compiling for this computer. This takes up to a minute.")
    # A failure here loses nothing: the first command then compiles, or names the cause.
    succeeds([str(PYTHON), "-m", "bzloop.app.warm_up"])
    stamps[-1].write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"bzloop needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if arguments[:1] in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    testing = arguments[:1] in (["test"], ["setup"])
    with ThreadPoolExecutor(1) as beside:
        # The two need nothing of each other, and each takes a minute or more.
        missing = missing_packages(testing)
        system = beside.submit(install_system_packages, missing) if missing else None
        install_environment(testing)
    if system:
        system.result()
    if arguments[:1] == ["setup"]:
        return 0
    command = [str(PYTHON), "-m", "bzloop.app.cli", *arguments]
    if testing:
        os.chdir(ROOT)
        # One more than the cores, because the tests of real devices mostly wait.
        workers = str(min((os.cpu_count() or 1) + 1, 4))
        command = [str(PYTHON), "-m", "pytest", "-n", workers, "--dist=worksteal", *arguments[1:]]
    if os.name != "nt":
        os.execv(command[0], command)
    # Ctrl-C reaches the child too, which must be left to end its run in good order.
    signal.signal(signal.SIGINT, lambda number, frame: None)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
