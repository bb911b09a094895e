"""The steps of install.cmd. They run on the PC's own Python, so they use only its library."""

import contextlib
import ctypes
import hashlib
import io
import json
import msvcrt
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import time
import winreg
from pathlib import Path
from typing import Any

from install_choices import Choices, agrees, answer, ask_for_folders, parse, split_line

BUNDLE = Path(__file__).resolve().parent
HOME = Path(os.environ["PROGRAMFILES"], "icrphase")
PYTHON = HOME / "Scripts" / "python.exe"
PACKAGES = HOME / "Lib" / "site-packages"
SERVICE_SCRIPT = HOME / "windows_service.py"
USUAL_CONFIG = Path(os.environ["PROGRAMDATA"], "icrphase", "config.toml")
SHORTCUT = Path(os.environ["PUBLIC"], "Desktop", "icrphase.url")
SERVICE = "icrphase"
# Only these are ever deleted, because somebody may keep a config or a store beside them.
PROGRAM_FOLDERS = ("Scripts", "Lib", "Include", "share")
RELEASE_S = 30  # for the service's processes to end
READ_SETTINGS = """
import json, sys
from pathlib import Path
from icrphase.core.errors import BadSettings
from icrphase.daemon.addresses import reachable
from icrphase.daemon.config import load_config
try:
    config = load_config(Path(sys.argv[1]))
except BadSettings as error:
    sys.exit(str(error))
page = "http://" + reachable(config.http, tcp=False)
print(json.dumps(config.model_dump(mode="json") | {"page": page}))
"""


class Failed(Exception):
    """The text tells the operator the cause and the remedy."""


def python(*arguments: str | Path, failure: str, capture: bool = False) -> bytes:
    """Run the installed Python without this prompt's settings, which the service will not see."""
    variables = {k: v for k, v in os.environ.items() if not k.startswith("ICRPHASE_")}
    done = subprocess.run(
        [PYTHON, "-I", *arguments],
        env=variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE if capture else None,
    )
    if done.returncode:
        raise Failed(failure)
    return done.stdout


def checked_wheels() -> list[Path]:
    """Find a bad copy of the bundle before anything is changed."""
    wheels = []
    for line in (BUNDLE / "wheels.sha256").read_text().splitlines():
        digest, name = line.split()
        wheel = BUNDLE / name
        if not wheel.is_file() or hashlib.sha256(wheel.read_bytes()).hexdigest() != digest:
            raise Failed(f"{wheel} is missing or damaged. Copy the bundle again.")
        wheels.append(wheel)
    return wheels


def service_config() -> Path | None:
    """The config with which the service is registered, by this release or an earlier one."""
    key = rf"SYSTEM\CurrentControlSet\Services\{SERVICE}"
    try:
        with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, key) as entry:
            return Path(split_line(winreg.QueryValueEx(entry, "ImagePath")[0])[-1])
    except FileNotFoundError:
        return None


def sc(action: str) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(["sc.exe", action, SERVICE], capture_output=True)


def stop_service() -> bool:
    """Return whether it was running."""
    if not service_config() or b"STOPPED" in sc("query").stdout:  # the same in every language
        return False
    print("Stopping the service.")
    if PYTHON.exists():
        failure = "The service could not be stopped. The reason is above."
        python(BUNDLE / SERVICE_SCRIPT.name, "stop", failure=failure)
    else:  # it was registered from another installation
        sc("stop")
    return True


def wait_until_unused() -> None:
    """Windows lets nobody write to a program that runs."""
    end = time.monotonic() + RELEASE_S
    while PYTHON.exists():
        try:
            PYTHON.open("r+b").close()
            return
        except PermissionError:
            if time.monotonic() > end:
                raise Failed(
                    f"{PYTHON} is in use. End every icrphase command, and run install.cmd again."
                ) from None
            time.sleep(0.25)


def remove_program() -> None:
    for folder in filter(Path.exists, (HOME / name for name in PROGRAM_FOLDERS)):
        shutil.rmtree(folder)
    for file in (HOME / "pyvenv.cfg", SERVICE_SCRIPT):
        file.unlink(missing_ok=True)


def is_due(wheel: Path) -> bool:
    """icrphase itself always is, because a newer build may have the same version number."""
    name, version = wheel.name.split("-")[:2]
    return name == "icrphase" or not (PACKAGES / f"{name}-{version}.dist-info/RECORD").exists()


def install_program(wheels: list[Path]) -> None:
    print(f"Installing into {HOME}. This takes a minute or two.")
    wait_until_unused()
    this_python = f"\nversion = {sys.version_info.major}.{sys.version_info.minor}."
    if (made := HOME / "pyvenv.cfg").exists() and this_python not in made.read_text("utf-8"):
        remove_program()  # pip would keep the packages that were compiled for the other Python
    venv = [sys.executable, "-I", "-m", "venv", str(HOME)]
    if subprocess.call(venv + ["--without-pip"] * (PACKAGES / "pip").exists()):
        raise Failed(f"Python could not set up {HOME}. Its reason is above.")
    python(
        *("-m", "pip", "install", "--quiet", "--no-index", "--disable-pip-version-check"),
        *("--force-reinstall", "--no-deps"),
        *filter(is_due, wheels),
        failure=f"pip could not install into {HOME}. Its reason is above.",
    )
    shutil.copyfile(BUNDLE / SERVICE_SCRIPT.name, SERVICE_SCRIPT)
    print(f'Installed. The command is "{PYTHON.with_name("icrphase")}".')


def write_config(config: Path, choices: Choices) -> None:
    store = choices.store or config.with_name("store.sqlite")
    places = f"--watch={choices.watch}", f"--output={choices.output}", f"--store={store}"
    failure = f"{config} could not be written. The reason is above."
    python("-m", "icrphase", "init", config, *places, failure=failure, capture=True)
    if choices.backlog_days is not None:
        example = re.compile(r"^# backlog_days = .*$", re.MULTILINE)
        text = example.sub(f"backlog_days = {choices.backlog_days:g}", config.read_text("utf-8"))
        config.write_text(text, "utf-8")
    print(f"Wrote {config}.")


def refuse_other_settings(config: Path, settings: dict[str, Any], choices: Choices) -> None:
    """A config that is there is kept, so arguments that contradict it must not pass in silence."""
    for name in ("watch", "output", "store", "backlog_days"):
        given, kept = getattr(choices, name), settings[name]
        if isinstance(given, Path) and kept:
            given, kept = without_prefix(given), without_prefix(Path(kept))
        if given is not None and given != kept:
            raise Failed(
                f"{config} is kept, and its {name} is {'not set' if kept is None else kept}, not "
                f"{given}. Edit or delete that file, and run install.cmd again."
            )


def without_prefix(path: Path) -> Path:
    return Path(str(path).replace("\\\\?\\UNC\\", "\\\\").removeprefix("\\\\?\\"))


def set_up_service(config: Path, choices: Choices) -> None:
    if not config.exists():
        write_config(config, choices)
    mend = f"Mend what is named above, in {config} or on the PC, and run install.cmd again."
    settings = json.loads(python("-c", READ_SETTINGS, config, failure=mend, capture=True))
    refuse_other_settings(config, settings, choices)
    python("-m", "icrphase", "doctor", "--config", config, failure=mend)
    python(SERVICE_SCRIPT, "install", config, failure=mend)
    SHORTCUT.write_text(f"[InternetShortcut]\nURL={settings['page']}\n")
    print(f"The page is at {settings['page']}, and the desktop has a shortcut to it.")
    for folder in (without_prefix(Path(settings[name])) for name in ("watch", "output")):
        if folder.drive.startswith("\\\\"):
            print(f"{folder} is on the network. Give the service an account that may reach it.")


def install(choices: Choices) -> None:
    wheels = checked_wheels()
    config, wanted = choices.config or service_config() or USUAL_CONFIG, choices != Choices()
    if not config.exists():
        if not wanted:
            choices = ask_for_folders()
            wanted = choices != Choices()
        elif not (choices.watch and choices.output):
            raise Failed(f"There is no {config} yet, so give both --watch and --output.")
    was_running = stop_service()
    if config.exists() and not (wanted or was_running):
        wanted = agrees(f"Run the service with {config}?")
    try:
        install_program(wheels)
        if wanted or (was_running and config.exists()):
            set_up_service(config, choices)
    except (Failed, OSError):
        if was_running:  # a failed check must not cost the acquisitions of a night
            print("Starting the service again, as it was registered.")
            subprocess.call([PYTHON, "-I", BUNDLE / SERVICE_SCRIPT.name, "start"])
        raise


def uninstall() -> None:
    config, was_running = service_config(), stop_service()
    try:
        wait_until_unused()
    except Failed:
        if was_running:
            sc("start")
        raise
    if config and sc("delete").returncode:
        raise Failed(f"The service could not be removed. `sc delete {SERVICE}` tells why.")
    SHORTCUT.unlink(missing_ok=True)
    remove_program()
    with contextlib.suppress(OSError):
        HOME.rmdir()
    print(f"icrphase is removed. {config or 'The config'}, the store and the outputs are kept.")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a pipe's code page may lack a path's letters
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    words = sys.argv[1:] or split_line(os.environ.get("INSTALL_ARGUMENTS", ""))
    choices, status = parse(words), 0
    try:
        if not ctypes.windll.shell32.IsUserAnAdmin():
            raise Failed('Right-click install.cmd, and choose "Run as administrator".')
        if choices.uninstall:
            uninstall()
        elif sysconfig.get_platform() != "win-amd64":
            raise Failed(f"{sys.executable} is not the 64-bit Python that this bundle needs.")
        else:
            install(choices)
    except (Failed, OSError) as error:
        print(f"FAILED: {error}", file=sys.stderr)
        status = 1
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run install.cmd again to finish.")
    if not words and at_console():  # started from Explorer, the window would vanish unread
        answer("Press Enter to close.")
    sys.exit(status)


def at_console() -> bool:
    kernel = ctypes.windll.kernel32
    handle = ctypes.c_void_p(msvcrt.get_osfhandle(0))
    return bool(kernel.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))


if __name__ == "__main__":
    main()
