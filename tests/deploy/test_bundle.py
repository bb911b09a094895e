import argparse
import hashlib
import zipfile

import bundle
import pytest
import wheelhouse


def wheel(folder, name, *requirements, version="1.0", tag="py3-none-any", python=">=3.9"):
    lines = [f"Name: {name}", f"Version: {version}", f"Requires-Python: {python}"]
    lines += [f"Requires-Dist: {text}" for text in requirements]
    with zipfile.ZipFile(path := folder / f"{name}-{version}-{tag}.whl", "w") as archive:
        archive.writestr(f"{name}-{version}.dist-info/METADATA", "\n".join(lines) + "\n")
        archive.writestr(f"{name}/_vendor/other-1.dist-info/METADATA", "Requires-Dist: no\n")
    return path


@pytest.mark.parametrize(
    ("python", "expected"),
    [("3.11", {"backport>=4", "early", "windows"}), ("3.13", {"recent", "windows"})],
)
def test_markers_are_judged_for_the_target_and_not_for_this_pc(tmp_path, python, expected):
    wheel(
        tmp_path,
        "app",
        'backport>=4; python_version < "3.12"',
        'early; python_full_version < "3.11.3"',
        'recent; python_version >= "3.13"',
        'windows; sys_platform == "win32" and platform_machine == "AMD64"',
        'posix; os_name == "posix" or platform_system == "Linux"',
    )
    assert set(wheelhouse.missing(tmp_path, ["app"], python)) == expected


def test_a_gap_behind_extras_is_named_with_what_needs_it(tmp_path):
    wheel(tmp_path, "app", 'app[far]; extra == "all"', 'Da.Sk; extra == "far"', 'x; extra == "dev"')
    wheel(tmp_path, "da_sk", "app", 'importlib_metadata; python_version < "3.12"')
    wheelhouse.check(tmp_path, ["app"], "3.11")
    wheelhouse.check(tmp_path, ["app[all]"], "3.12")
    with pytest.raises(wheelhouse.BadWheels, match=r"3\.11 .*: importlib_metadata \(for da-sk\)\."):
        wheelhouse.check(tmp_path, ["app[all]"], "3.11")
    wheel(tmp_path, "importlib_metadata", tag="cp38-abi3-win_amd64")
    wheelhouse.check(tmp_path, ["app[all]"], "3.11")


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ({"tag": "cp313-cp313-win_amd64"}, "is not for Python 3.11"),
        ({"tag": "cp311-cp311-manylinux_2_28_x86_64"}, "is not for Python 3.11"),
        ({"python": ">=3.12"}, "is not for Python 3.11"),
        ({"version": "0.9"}, "app needs part>=1"),
    ],
)
def test_a_wheel_that_will_not_do_is_named(tmp_path, flaw, words):
    wheel(tmp_path, "app", "part>=1")
    bad = wheel(tmp_path, "part", **flaw)
    with pytest.raises(wheelhouse.BadWheels, match=words) as raised:
        wheelhouse.check(tmp_path, ["app"], "3.11")
    assert str(bad) in str(raised.value)


def test_a_cut_wheel_is_named(tmp_path):
    path = wheel(tmp_path, "app")
    path.write_bytes(path.read_bytes()[:50])
    with pytest.raises(wheelhouse.BadWheels, match=f"{path.name} is no readable wheel"):
        wheelhouse.check(tmp_path, ["app"], "3.11")


def test_a_new_bundle_replaces_the_old_one_in_its_folder(tmp_path):
    for version in ("1.0", "2.0"):
        (fetched := tmp_path / version).mkdir()
        last = wheel(fetched, "app", version=version)
        bundle.write_bundle(folder := tmp_path / "bundle", fetched, "3.11")
    assert [path.name for path in (folder / "wheels").iterdir()] == [last.name]
    listed = (folder / "wheels.sha256").read_text().split()
    assert listed == [hashlib.sha256(last.read_bytes()).hexdigest(), f"wheels/{last.name}"]
    batch = (folder / "install.cmd").read_bytes()
    assert batch.isascii() and batch.count(b"\n") == batch.count(b"\r\n")  # else goto misses labels


def test_the_python_is_named_as_the_launcher_wants_it():
    assert {bundle.python_version(text) for text in ("3.11", "3.11.9", "311")} == {"3.11"}
    for text in ("3.10", "2.7", "latest"):
        with pytest.raises(argparse.ArgumentTypeError):
            bundle.python_version(text)
