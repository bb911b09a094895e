"""What a folder of wheels lacks for 64-bit Windows and one version of CPython.

pip chooses wheels for another platform, but judges markers such as `python_version < "3.12"` by the
Python that runs it. Here they are judged for the target.
"""

import re
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from email.parser import BytesHeaderParser
from pathlib import Path

from packaging import tags
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name, parse_wheel_filename
from packaging.version import Version

METADATA = re.compile(r"[^/]+\.dist-info/METADATA")
PLATFORM = "win_amd64"
PATCH_LEVELS = (0, 99)  # the PC may have any release of its Python, so both ends are served


class BadWheels(Exception):
    """The folder could not be installed on the target."""


@dataclass(frozen=True)
class Wheel:
    path: Path
    name: str
    version: Version
    requirements: tuple[Requirement, ...]


def read_wheel(path: Path, python: str) -> Wheel:
    try:
        name, version, _, its_tags = parse_wheel_filename(path.name)
        with zipfile.ZipFile(path) as archive:
            [member] = filter(METADATA.fullmatch, archive.namelist())
            metadata = BytesHeaderParser().parsebytes(archive.read(member))
        requirements = tuple(map(Requirement, metadata.get_all("Requires-Dist", [])))
        pythons = SpecifierSet(metadata.get("Requires-Python", ""))
    except (OSError, ValueError, zipfile.BadZipFile) as error:
        raise BadWheels(f"{path} is no readable wheel: {error}") from error
    if not its_tags & _tags(python) or f"{python}.{PATCH_LEVELS[-1]}" not in pythons:
        raise BadWheels(f"{path} is not for Python {python} on 64-bit Windows.")
    return Wheel(path, name, version, requirements)


def read_wheels(folder: Path, python: str) -> dict[str, Wheel]:
    wheels: dict[str, Wheel] = {}
    for path in sorted(folder.glob("*.whl")):
        wheel = read_wheel(path, python)
        if wheels.setdefault(wheel.name, wheel) is not wheel:
            raise BadWheels(f"{path} and {wheels[wheel.name].path.name} are the same package.")
    return wheels


def missing(folder: Path, wanted: Iterable[str], python: str) -> dict[str, str]:
    """Map each requirement that has no wheel to what needs it. A wrong version is an error."""
    wheels, absent = read_wheels(folder, python), {}
    seen: set[tuple[str, str]] = set()
    waiting = [(Requirement(text), "the bundle") for text in wanted]
    while waiting:
        need, needer = waiting.pop()
        text = f"{need.name}{need.specifier}"
        if not (wheel := wheels.get(canonicalize_name(need.name))):
            absent[text] = needer
        elif not need.specifier.contains(wheel.version, prereleases=True):
            raise BadWheels(f"{wheel.path} will not do: {needer} needs {text}.")
        else:
            for extra in ("", *need.extras):
                if (wheel.name, extra) not in seen:
                    seen.add((wheel.name, extra))
                    waiting += [
                        (more, wheel.name)
                        for more in wheel.requirements
                        if _applies(more, extra, python)
                    ]
    return absent


def check(folder: Path, wanted: Iterable[str], python: str) -> None:
    if absent := missing(folder, wanted, python):
        listed = ", ".join(f"{text} (for {needer})" for text, needer in sorted(absent.items()))
        raise BadWheels(f"{folder} lacks, for Python {python} on Windows: {listed}.")


def _applies(need: Requirement, extra: str, python: str) -> bool:
    return need.marker is None or any(
        need.marker.evaluate(
            {
                "extra": extra,
                "implementation_name": "cpython",
                "implementation_version": f"{python}.{patch}",
                "os_name": "nt",
                "platform_machine": "AMD64",
                "platform_python_implementation": "CPython",
                "platform_release": "10",
                "platform_system": "Windows",
                "platform_version": "10.0.19045",
                "python_full_version": f"{python}.{patch}",
                "python_version": python,
                "sys_platform": "win32",
            }
        )
        for patch in PATCH_LEVELS
    )


def _tags(python: str) -> set[tags.Tag]:
    version, name = tuple(map(int, python.split("."))), "cp" + python.replace(".", "")
    return {
        *tags.cpython_tags(version, [name], [PLATFORM]),
        *tags.compatible_tags(version, name, [PLATFORM]),
    }
