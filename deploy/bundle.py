"""Gather all that an offline Windows PC needs into one folder. Run it on any PC with internet.

python deploy/bundle.py FOLDER [--python 3.11]
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DEPLOY = Path(__file__).resolve().parent
# pip judges "only on Windows" by the PC that it runs on, so these must be named.
WINDOWS_ONLY = ("colorama", "tzdata", "pywin32")
# These are pure Python, but may be published without a wheel.
BUILT_HERE = ("pyimzML", "wheezy.template")


def pip(*arguments: str | Path) -> None:
    command = [sys.executable, "-m", "pip", "--quiet", *map(str, arguments)]
    subprocess.run(command, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--python", default="3.11", help="the version on the Windows PC")
    options = parser.parse_args()
    wheels, pinned = options.folder / "wheels", ("-c", DEPLOY / "constraints.txt")
    with tempfile.TemporaryDirectory() as built:
        pip("wheel", "--no-deps", "--wheel-dir", built, *pinned, DEPLOY.parent, *BUILT_HERE)
        own = next(Path(built).glob("icrphase-*.whl"))
        target = "--platform=win_amd64", f"--python-version={options.python}", "--only-binary=:all:"
        pip(
            "download",
            "--dest",
            wheels,
            "--find-links",
            built,
            *target,
            *pinned,
            f"{own}[all]",
            *WINDOWS_ONLY,
        )
    for name in ("install.cmd", "windows_service.py", "config.example.toml"):
        shutil.copy(DEPLOY / name, options.folder)
    (options.folder / "python-version.txt").write_text(options.python)
    print(f"{len(list(wheels.iterdir()))} wheels are in {wheels}. Run install.cmd on the PC.")


if __name__ == "__main__":
    main()
