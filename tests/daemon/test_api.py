import contextlib
import inspect
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import icrphase
from tests.cases import SMALL

NOISE = np.random.default_rng(0).normal(size=4096)
ODD = [
    *(None, "", "x", "2", "1,2,3", b"2", "a\0b", "\ud800", "x" * 300, "file/x"),
    *(True, -1, 2.0, 2.5, 1e300, 10**5000, math.nan, math.inf, 1j),
    *(np.int64(2), np.float32(2), np.True_, np.array([1, 2]), np.zeros((2, 2))),
    *([], [None], [1, [2, 3]], [math.nan] * 3, {1: 2}, object()),
]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["process_samples", "process", "load"])
def test_any_odd_argument_works_or_is_an_expected_failure(name, lab, monkeypatch):
    monkeypatch.chdir(lab.home)
    (lab.home / "file").write_text("")
    lab.acquire("a.d", replace(SMALL, samples=4096), ions=0)
    function = getattr(icrphase, name)
    sound = {
        "process_samples": {"samples": NOISE, "bandwidth_hz": 7e5, "calibration": (1e8, 12)},
        "process": {"path": lab.watch / "a.d", "output": lab.out, "store": lab.store},
        "load": {},
    }[name]
    for argument in inspect.signature(function).parameters:
        for value in ODD:
            with contextlib.suppress(icrphase.IcrphaseError):
                result = function(**sound | {argument: value})
                if name == "process":
                    assert "Please report" not in (result[0]["reason"] or ""), argument


def test_numbers_of_other_types_give_the_same_spectrum():
    usual = icrphase.process_samples(NOISE, 7e5, (1e8, 12), zero_fill=2, min_snr=3.0)
    other = icrphase.process_samples(
        list(NOISE), "7e5", np.array([1e8, 12]), zero_fill=2.0, min_snr="3", window=None
    )
    np.testing.assert_array_equal(other.intensity, usual.intensity)
    assert other.result["settings"] == usual.result["settings"]


def test_an_output_that_has_lost_a_file_is_an_expected_failure(lab):
    lab.spectrum("a.d", ions=0)
    (lab.out / "a/1/pdata/1/1r").unlink()
    with pytest.raises(icrphase.IcrphaseError, match="1r"):
        icrphase.load(lab.out / "a")


LATE_THREAD = """
import sys, threading

def use(early):
    import numpy, icrphase
    [record] = icrphase.process(*sys.argv[1:3], store=sys.argv[3])
    about = record["acquisition"]
    samples = numpy.fromfile(sys.argv[1] + "/fid", "<i4")
    phase = record["phase"]["coefficients"]
    spectrum = icrphase.process_samples(samples, about["bandwidth_hz"], 1e8, phase=phase)
    if not early:
        peaks = icrphase.load(record["output"]).peaks
        print(record["status"], spectrum.result["status"], peaks.size)

if sys.argv[4] == "used before":
    use(True)
threading.Thread(target=lambda: threading.main_thread().join() or use(False)).start()
"""


@pytest.mark.parametrize("when", ["used before", "not yet imported"])
def test_the_api_works_in_a_thread_that_outlives_the_main_one(lab, when):
    truth = lab.acquire("a.d")
    command = [sys.executable, "-c", LATE_THREAD, lab.watch / "a.d", lab.out, lab.store, when]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["absorption", "absorption", str(truth.mz.size)], done.stderr
