"""Set up a private environment in this folder, and run icrphase in it. Needs only Python.

python deploy/run.py demo [OPTIONS]     the demo, on simulated data
python deploy/run.py test [PYTEST...]   lint, types, import rules and tests
python deploy/run.py lowest [PYTEST...] the tests, at the lowest versions that pyproject.toml allows
python deploy/run.py benchmark NAME     a program of tests/benchmarks
python deploy/run.py COMMAND ...        any other icrphase command
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HOME = ROOT / ".venv"
CONSTRAINTS = ROOT / "deploy" / "constraints.txt"
SCRIPTS = HOME / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(SCRIPTS / "python")
LOWEST = ROOT / ".venv-lowest"
PYTEST = ("-m", "pytest", "-q", "-n", "3", "--dist", "worksteal")
LAYOUT = {"api": "icrphase", "core": "icrphase/core", "daemon": "icrphase/daemon"}


def call(*command: str, cwd: Path | None = None, **variables: str) -> None:
    if status := subprocess.call(command, cwd=cwd, env=os.environ | variables):
        sys.exit(status)


def prepare(extra: str) -> None:
    """Install the project and its pinned dependencies, unless they are in place."""
    inputs = (ROOT / "pyproject.toml").read_bytes() + CONSTRAINTS.read_bytes() + os.fsencode(ROOT)
    wanted, mark = hashlib.sha256(inputs).hexdigest(), HOME / "installed.txt"
    if mark.exists() and mark.read_text() in (f"{wanted} {extra}", f"{wanted} dev"):
        return
    print(f"Setting up {HOME}. This takes a minute, once.", file=sys.stderr, flush=True)
    call(sys.executable, "-m", "venv", str(HOME))
    install = "install", "--quiet", "--disable-pip-version-check"
    call(
        PYTHON, "-m", "pip", *install, "-c", "deploy/constraints.txt", "-e", f".[{extra}]", cwd=ROOT
    )
    mark.write_text(f"{wanted} {extra}")


def prepare_lowest() -> str:
    """Return a Python that has each dependency at its floor, and all else as new as they allow."""
    python, floors = str(LOWEST / SCRIPTS.name / "python"), str(LOWEST / "floors.txt")
    call(sys.executable, "-m", "venv", "--clear", str(LOWEST))
    call(python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "uv")
    # Python 3.11 puts an old setuptools in each venv, whose pkg_resources later ones do not have.
    call(python, "-m", "uv", "pip", "uninstall", "--quiet", "setuptools")
    call(
        *(python, "-m", "uv", "pip", "compile", "pyproject.toml", "--extra", "all", "--no-deps"),
        *("--resolution", "lowest-direct", "--no-header", "--no-annotate", "--output-file", floors),
        cwd=ROOT,
    )
    call(python, "-m", "uv", "pip", "install", "--quiet", "-c", floors, "-e", ".[dev]", cwd=ROOT)
    return python


def lint() -> None:
    call(PYTHON, "-m", "ruff", "check", ".", cwd=ROOT)
    call(PYTHON, "-m", "ruff", "format", "--check", ".", cwd=ROOT)
    # mypy and import-linter need the source folders laid out as they are when installed.
    with tempfile.TemporaryDirectory() as name:
        stage, settings = Path(name), str(ROOT / "pyproject.toml")
        for folder, place in LAYOUT.items():
            shutil.copytree(ROOT / folder, stage / place)
        checks = [
            subprocess.Popen(
                [
                    *(PYTHON, "-m", "mypy", "--config-file", settings, "--platform", system),
                    *("--cache-dir", str(HOME / f"mypy-{system}"), "-p", "icrphase"),
                ],
                cwd=stage,
            )
            for system in ("linux", "win32")
        ]
        if status := max(abs(check.wait()) for check in checks):
            sys.exit(status)
        # The installer and the service are for Windows only, and so is their pywin32.
        call(
            *(PYTHON, "-m", "mypy", "--platform", "win32", "--ignore-missing-imports", "deploy"),
            *("--cache-dir", str(HOME / "mypy-deploy")),
            cwd=ROOT,
        )
        linter = str(SCRIPTS / "lint-imports")
        call(linter, "--config", settings, "--no-cache", cwd=stage, PYTHONPATH=name)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("icrphase needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] in ("-h", "--help") or sys.argv[1:] == ["benchmark"]:
        sys.exit(__doc__)
    command, *rest = sys.argv[1:]
    if command == "lowest":
        call(prepare_lowest(), *PYTEST, *rest, cwd=ROOT)
        return
    prepare("dev" if command in ("test", "lint", "benchmark") else "all")
    if command in ("test", "lint"):
        lint()
    if command == "test":
        call(PYTHON, *PYTEST, "-m", "not slow", *rest, cwd=ROOT)  # a later -m wins
    elif command == "benchmark":
        call(PYTHON, "-m", f"tests.benchmarks.{rest[0]}", *rest[1:], cwd=ROOT)
    elif command != "lint":
        child = subprocess.Popen([PYTHON, "-m", "icrphase", command, *rest])
        signal.signal(
            signal.SIGINT, signal.SIG_IGN
        )  # Ctrl-C reaches the child, which stops cleanly
        signal.signal(signal.SIGTERM, lambda *_: child.terminate())
        sys.exit(child.wait())


if __name__ == "__main__":
    main()
