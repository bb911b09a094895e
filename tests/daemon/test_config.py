import json
import re
import shutil
import subprocess
import tomllib

import pytest

from icrphase.core.errors import BadSettings
from icrphase.daemon.config import Config, load_config, template
from icrphase.daemon.paths import usable
from tests.world import COMMAND, ROOT, cli


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("written", [r'"D:\new\Übung\"', r"'D:\new\Übung\'", r'"D:\\new\\Übung\\"'])
def test_a_config_from_notepad_keeps_its_backslashes(tmp_path, encoding, written):
    (tmp_path / "c.toml").write_bytes(
        f"watch = {written}  # data\r\nsettle = 7\r\n".encode(encoding)
    )
    config = load_config(tmp_path / "c.toml")
    assert str(config.watch).rstrip("\\").endswith(r"D:\new\Übung") and config.settle == 7


def test_flags_override_the_environment_which_overrides_the_file(tmp_path, monkeypatch):
    (tmp_path / "c.toml").write_text("settle = 1\nrescan = 1\nzero_fill = 2\noutput = 'out'")
    monkeypatch.setenv("ICRPHASE_SETTLE", "2")
    monkeypatch.setenv("ICRPHASE_RESCAN", "2")
    config = load_config(tmp_path / "c.toml", settle=3, rescan=None)
    assert (config.settle, config.rescan, config.zero_fill, config.output) == (
        3,
        2,
        2,
        usable(tmp_path / "out"),
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("setle = 1", "'setle'.*'settle'"),
        ("settle = -1", "settle"),
        ("http = 'x'", "HOST:PORT"),
        ("watch = D:", "line 1"),
        ("window = 'x'", "window"),
    ],
)
def test_a_bad_config_names_the_file_and_the_cause(tmp_path, text, words):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(BadSettings, match=rf"c\.toml.*{words}"):
        load_config(tmp_path / "c.toml")


def test_init_writes_every_setting_and_overwrites_nothing(tmp_path):
    file = tmp_path / "c.toml"
    assert cli("init", file, "--watch", tmp_path / "it's")[0] == 0
    assert load_config(file).watch == usable(tmp_path / "it's") and cli("init", file)[0] == 2
    file.write_text(re.sub(r"^# (\w+ = )", r"\1", file.read_text(), flags=re.M))
    assert (
        set(tomllib.loads(file.read_text()))
        == load_config(file).model_fields_set
        == set(Config.model_fields)
    )
    assert (ROOT / "deploy/config.example.toml").read_text() == template()


def test_doctor_passes_what_is_sound_and_names_what_is_not(lab):
    ports = [f"--{name}={address}" for name, address in lab.where.items()]
    status, out, _ = cli(
        "doctor", "--watch", lab.home / "gone", "--output", lab.out, *ports, "--json"
    )
    assert status == 1 and [c["check"] for c in json.loads(out) if not c["ok"]] == [
        "watched folder"
    ]


def test_a_wheel_gets_every_folder_of_the_source():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = [
        p
        for top in ("core", "daemon")
        for kind in ("py", "js")
        for p in (ROOT / top).rglob(f"*.{kind}")
    ]
    assert {".".join(("icrphase", *p.parent.relative_to(ROOT).parts)) for p in files} == set(
        listed
    ) - {"icrphase"}


def test_the_systemd_unit_verifies(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed, as under Wine")
    unit = (ROOT / "systemd/icrphase.service").read_text()
    (tmp_path / "icrphase.service").write_text(
        unit.replace("/opt/icrphase/bin/icrphase", " ".join(COMMAND))
    )
    done = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / "icrphase.service"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "icrphase.service" not in done.stderr
