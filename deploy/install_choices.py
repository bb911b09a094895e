"""What the operator wants of install.cmd: its arguments, or the answers to its questions."""

import argparse
import math
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

DESCRIPTION = """Install or upgrade icrphase, and start it as a service. Run it as administrator.
With no arguments it asks for what it needs. With no input either, it only installs the program.
An existing config and store are always kept."""


@dataclass(frozen=True)
class Choices:
    watch: Path | None = None
    output: Path | None = None
    store: Path | None = None
    backlog_days: float | None = None
    config: Path | None = None
    uninstall: bool = False


def split_line(line: str) -> list[str]:
    """Split at blanks outside quotes. No path holds a quote, so a backslash escapes nothing."""
    return [word.replace('"', "") for word in re.findall(r'(?:"[^"]*"?|[^\s"])+', line)]


def place(text: str) -> Path:
    """A path that means the same to the service: absolute, and UNC in place of a mapped drive."""
    text = text.strip().strip('"')  # Explorer's "Copy as path" adds quotes
    if not text or re.search(r'[<>"|?*\x00-\x1f]', text.removeprefix("\\\\?\\")):
        raise argparse.ArgumentTypeError(f"'{text}' is no path")
    try:
        return Path(text + "\\" if re.fullmatch("[A-Za-z]:", text) else text).resolve()
    except OSError as error:
        raise argparse.ArgumentTypeError(f"{text} cannot be reached: {error.strerror}") from error


def existing_folder(text: str) -> Path:
    try:
        next((folder := place(text)).iterdir(), None)
    except OSError as error:
        raise argparse.ArgumentTypeError(
            f"{error.filename} is no folder that can be read: {error.strerror}"
        ) from error
    return folder


def possible_folder(text: str) -> Path:
    folder = place(text)
    nearest = next((path for path in (folder, *folder.parents) if path.exists()), None)
    if not nearest or not nearest.is_dir():
        cause = f"{nearest} is a file" if nearest else f"there is no {folder.anchor}"
        raise argparse.ArgumentTypeError(f"{folder} cannot be a folder: {cause}")
    return folder


def days(text: str) -> float:
    try:
        if 0 <= (number := float(text)) < math.inf:
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is no number of days")


def parse(words: list[str]) -> Choices:
    parser = argparse.ArgumentParser("install.cmd", description=DESCRIPTION, allow_abbrev=False)
    add = parser.add_argument
    add("--watch", metavar="DIR", type=existing_folder, help="where the instrument writes")
    add("--output", metavar="DIR", type=possible_folder, help="the folder that gets the spectra")
    add("--store", metavar="FILE", type=place, help="default: store.sqlite beside the config")
    add("--backlog-days", metavar="N", type=days, help="leave older data alone; default: do all")
    add(
        "--config",
        metavar="FILE",
        type=place,
        help=r"default: that of the service, or else C:\ProgramData\icrphase\config.toml",
    )
    add("--uninstall", action="store_true", help="remove all but the config, store and outputs")
    choices = Choices(**vars(parser.parse_args(["--help" if w == "/?" else w for w in words])))
    if choices.uninstall and choices != Choices(uninstall=True):
        parser.error("--uninstall takes no other argument")
    return choices


def answer(question: str) -> str | None:
    """Return None when there is no input. On Windows, `isatty` cannot tell: NUL passes for one."""
    print(question, end=" ", flush=True)
    try:
        line = sys.stdin.buffer.readline() if sys.stdin else b""
    except OSError:
        line = b""
    if not line:
        print()
        return None
    try:
        return line.decode("utf-8-sig").strip()
    except UnicodeDecodeError:  # a console gives UTF-8, but `echo` into a pipe does not
        return line.decode("oem" if sys.platform == "win32" else "latin-1").strip()


def ask(question: str, convert: Callable[[str], T]) -> T | None:
    """Ask until the answer will do. Return None for an empty one."""
    complaint = None
    while text := answer(question):
        try:
            return convert(text)
        except argparse.ArgumentTypeError as error:
            print(complaint := f"{error}.")
    if text is None and complaint:
        sys.exit(f"Nothing was installed: {complaint}")
    return None


def ask_for_folders() -> Choices:
    question = "Which folder does the instrument write its .d folders in? [only install]"
    if not (watch := ask(question, existing_folder)):
        return Choices()
    usual = watch.parent / "Absorption"
    output = ask(f"Which folder gets the spectra? [{usual}]", possible_folder) or usual
    if not any(watch.iterdir()):
        return Choices(watch, output)
    question = "It may hold old acquisitions. How many days back are they to be processed? [all]"
    return Choices(watch, output, backlog_days=ask(question, days))


def agrees(question: str) -> bool:
    text = answer(f"{question} [Y/n]")
    return text is not None and text.lower() in ("", "y", "yes")
