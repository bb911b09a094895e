"""Gather all that an offline Windows PC needs into one folder. Run it on any PC with internet.

python deploy/bundle.py FOLDER [--python 3.11]
"""

import argparse
import hashlib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DEPLOY = Path(__file__).resolve().parent
PINNED = ("-c", str(DEPLOY / "constraints.txt"))
SOURCE = ("pyproject.toml", "README.md", "LICENSE", "api", "core", "daemon")
SCRIPTS = (
    "install.cmd",
    "install.py",
    "install_choices.py",
    "windows_service.py",
    "config.example.toml",
)
# These are pure Python, but may be published without a wheel.
BUILT_HERE = ("pyimzML", "wheezy.template")
OLDEST_MINOR = 11


def pip(purpose: str, *arguments: str | Path) -> None:
    if subprocess.call([sys.executable, "-m", "pip", "-qq", *map(str, arguments)]):
        sys.exit(f"No bundle was made: pip could not {purpose}. Its reason is above.")


def build_wheels(scratch: Path) -> Path:
    """Build from a copy, because a clone's `build` folder keeps modules that were since removed."""
    source, built = scratch / "source", scratch / "built"
    source.mkdir()
    for name in SOURCE:
        copy = shutil.copytree if (DEPLOY.parent / name).is_dir() else shutil.copy
        copy(DEPLOY.parent / name, source / name)
    pip("build icrphase", "wheel", "--no-deps", "-w", built, *PINNED, source, *BUILT_HERE)
    return built


def gather_wheels(python: str, extra: str, scratch: Path) -> Path:
    """Return a folder that holds all that the target needs."""
    # This script needs only Python and pip, so it fetches the one library that it uses.
    pip("fetch packaging", "download", "--no-deps", "-d", scratch, *PINNED, "packaging")
    sys.path.insert(0, str(next(scratch.glob("packaging-*.whl"))))
    import wheelhouse

    built, fetched = build_wheels(scratch), scratch / "wheels"
    fetched.mkdir()
    shutil.move(next(built.glob("icrphase-*.whl")), fetched)
    wanted, asked = (f"icrphase[{extra}]", "pywin32"), set[str]()
    target = f"--platform={wheelhouse.PLATFORM}", f"--python-version={python}"
    try:
        while names := sorted(wheelhouse.missing(fetched, wanted, python).keys() - asked):
            pip(
                f"fetch wheels for Python {python} on Windows",
                *("download", "--no-deps", "--only-binary=:all:", *target, *PINNED),
                *(f"--dest={fetched}", f"--find-links={built}", *names),
            )
            asked.update(names)
        wheelhouse.check(fetched, wanted, python)
    except wheelhouse.BadWheels as error:
        sys.exit(f"No bundle was made: {error}")
    return fetched


def write_bundle(folder: Path, fetched: Path, python: str) -> int:
    """Replace any older bundle in `folder`, and return the number of wheels."""
    for stale in folder.glob("wheels/*.whl"):
        stale.unlink()
    shutil.copytree(fetched, folder / "wheels", dirs_exist_ok=True)
    for name in SCRIPTS:
        shutil.copy(DEPLOY / name, folder)
    sums = [
        f"{hashlib.sha256(wheel.read_bytes()).hexdigest()}  wheels/{wheel.name}\n"
        for wheel in sorted(fetched.iterdir())
    ]
    (folder / "wheels.sha256").write_text("".join(sums))
    (folder / "python-version.txt").write_text(python + "\n", newline="\r\n")
    return len(sums)


def python_version(text: str) -> str:
    """The py launcher takes no patch level, so 3.11.9 and pip's 311 both become 3.11."""
    found = re.fullmatch(r"3\.?(\d+)(\.\d+)?", text)
    if not found or int(found[1]) < OLDEST_MINOR:
        raise argparse.ArgumentTypeError(f"'{text}' is no Python from 3.{OLDEST_MINOR} on")
    return f"3.{int(found[1])}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--python", default="3.11", type=python_version, help="the version on the Windows PC"
    )
    parser.add_argument(
        "--extra", default="all", choices=("all", "dev"), help="dev adds what the tests need"
    )
    options = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            fetched = gather_wheels(options.python, options.extra, Path(scratch))
            count = write_bundle(options.folder, fetched, options.python)
    except OSError as error:
        sys.exit(f"No bundle was made: {error}")
    print(
        f"{count} wheels are in {options.folder / 'wheels'}: all that Python {options.python} on "
        "Windows needs. Run install.cmd on the PC."
    )


if __name__ == "__main__":
    main()
