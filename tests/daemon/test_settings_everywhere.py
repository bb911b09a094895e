"""Each declared setting reaches the result by every way in, and survives being stored."""

import inspect
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import icrphase
from icrphase.core.settings import ALIASES, AUTO, DECLARED, KINDS, METHODS, WINDOWS, Settings
from icrphase.daemon.cli import average, process, serve
from icrphase.daemon.config import IN_CONFIG
from icrphase.daemon.output.record import RecordedSettings
from tests.cases import SMALL
from tests.world import cli

# For each setting: its flags, and the same value, which is not the default, as a keyword.
OTHER = {
    "window": ("--window hann", "hann"),
    "window_2d": ("", "hann"),  # it follows a named window
    "zero_fill": ("--zero-fill 2", 2),
    "zero_fill_2d": ("", 2),  # likewise
    "baseline": ("--no-baseline", False),
    "method": ("--method qi", "qi"),
    "phase": ("--phase 1,2,3", [1, 2, 3]),
    "phid": ("--phid", True),
    "profile": ("--profile", True),
    "demodulation_hz": ("--demodulation 5", 5),
    "folds": ("--folds 1", 1),
    "vertical_phase": ("--vertical-phase 1,2", [1, 2]),
    "drift_correction": ("--no-drift-correction", False),
    "min_snr": ("--min-snr 9", 9),
    "magnitude": ("--magnitude", True),
    "scans": ("--scans 1-1", [1, 1]),
    "calibrants": ("--calibrants cho", ["cho"]),
    "calibration_ppm": ("--calibration-ppm 7", 7),
    "export": ("--export xy", ["xy"]),
    "pixel_um": ("--pixel-size 50x20", "50x20"),
    "kind": ("--kind lc", "lc"),
}
GIVEN = [setting for setting in DECLARED if not setting.name.endswith("_2d")]
OF_RUNS = {"profile", "pixel_um"}
# An array has no files, and its calibrants are no setting.
IN_MEMORY = [s for s in GIVEN if s.about.in_config or s.name == "phase"]
IN_MEMORY = [s for s in IN_MEMORY if s.name not in {*OF_RUNS, "phid", "export", "method"}]
AVERAGED = [setting for setting in IN_CONFIG if setting.name not in OF_RUNS]


def keywords(settings):
    return {setting.key: OTHER[setting.name][1] for setting in settings}


def flags(settings):
    return [word for setting in settings for word in OTHER[setting.name][0].split()]


def expected(settings):
    return Settings(window_2d="hann", **{s.name: OTHER[s.name][1] for s in settings})


def recorded(record):
    return RecordedSettings(**record["settings"]).again()


def test_the_table_changes_every_setting():
    assert list(OTHER) == [setting.name for setting in DECLARED]
    assert not [s for s in OTHER if getattr(expected(GIVEN), s) == getattr(Settings(), s)]


@pytest.mark.parametrize(
    ("function", "settings"),
    [
        (process.process, GIVEN),
        (icrphase.process, GIVEN),
        (serve.run, IN_CONFIG),
        (average.average, AVERAGED),
        (icrphase.process_samples, IN_MEMORY),
    ],
)
def test_a_way_in_takes_every_setting_that_applies_to_it(function, settings):
    assert {setting.key for setting in settings} <= set(inspect.signature(function).parameters)


def test_every_flag_keyword_and_key_arrives_in_the_record(lab, monkeypatch):
    lab.acquire("a.d", ions=0)

    def command(name, *arguments):
        places = "--output", lab.out, "--store", lab.store, "--json"
        status, out, err = cli(name, lab.watch / "a.d", *places, *arguments)
        assert status == 0, out + err
        return recorded(json.loads(out))

    assert recorded(lab.process("a.d", **keywords(GIVEN))) == expected(GIVEN)
    assert command("process", *flags(GIVEN)) == expected(GIVEN)
    assert command("average", "--name", "mean", *flags(AVERAGED)) == expected(AVERAGED)
    lines = [f"{key} = {json.dumps(value)}" for key, value in keywords(IN_CONFIG).items()]
    (lab.home / "c.toml").write_text("\n".join(lines))
    assert command("process", "--config", lab.home / "c.toml") == expected(IN_CONFIG)
    for key, value in keywords(IN_CONFIG).items():
        text = ";".join(value) if isinstance(value, list) else str(value)
        monkeypatch.setenv(f"ICRPHASE_{key.upper()}", text)
    assert command("process") == expected(IN_CONFIG)


def test_every_flag_of_the_daemon_arrives_in_the_record(lab):
    lab.start(*flags(IN_CONFIG)).acquire("a.d", ions=0)
    assert recorded(lab.result("a.d")) == expected(IN_CONFIG)


def test_every_keyword_of_an_array_arrives_in_the_record_and_has_the_declared_default():
    noise = np.random.default_rng(0).normal(size=4096)
    result = icrphase.process_samples(noise, SMALL.bandwidth_hz, 1e8, **keywords(IN_MEMORY)).result
    assert recorded(result) == replace(expected(IN_MEMORY), window_2d=AUTO, calibrants=())
    assert recorded(icrphase.process_samples(noise, SMALL.bandwidth_hz, 1e8).result) == Settings()


def terms(fewest, most, numbers):
    return st.none() | st.lists(numbers, min_size=fewest, max_size=most)


WINDOW = st.sampled_from([AUTO, *WINDOWS, *ALIASES]) | st.one_of(
    st.floats(0, 0.5).map("kilgour:{}".format), st.floats(-1, 10).map("Exponential:{}".format)
)
ANY = {
    "window": WINDOW,
    "window_2d": st.just(AUTO) | WINDOW,
    "zero_fill": st.integers(0, 4),
    "zero_fill_2d": st.integers(0, 4),
    "method": st.sampled_from(METHODS),
    "phase": terms(3, 6, st.floats(-1e8, 1e8)),
    "demodulation_hz": st.none() | st.floats(-1e8, 1e8),
    "folds": st.none() | st.integers(0, 10**20),
    "vertical_phase": terms(2, 2, st.integers(-9, 9)),
    "min_snr": st.none() | st.floats(2, 1e30) | st.floats(2, 64, width=32).map(np.float32),
    "scans": st.none() | st.lists(st.integers(1, 10**6), min_size=2, max_size=2).map(sorted),
    "calibrants": st.lists(st.text()),
    "calibration_ppm": st.floats(1, 500),
    "export": st.lists(st.sampled_from(["xy", "mzML", " xy,mzml"])),
    "pixel_um": terms(1, 2, st.floats(0.01, 1e5)),
    "kind": st.none() | st.sampled_from(KINDS),
} | {setting.name: st.booleans() for setting in DECLARED if setting.type is bool}


@given(st.builds(Settings, **{setting.name: ANY[setting.name] for setting in DECLARED}))
def test_settings_come_back_from_a_record_as_they_were(settings):
    stored = RecordedSettings(**json.loads(json.dumps(RecordedSettings.of(settings).plain())))
    assert stored.again() == settings and stored.match(settings)
    assert not stored.match(replace(settings, drift_correction=not settings.drift_correction))


def test_a_rerun_under_auto_leaves_finished_work_alone(lab):
    lab.acquire("tree/a.d")
    assert lab.process("tree", window="auto") == lab.process("tree", window="auto")
