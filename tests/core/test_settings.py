import math
from dataclasses import asdict, replace

import numpy as np
import pytest

from icrphase.core.errors import BadSettings
from icrphase.core.settings import Settings


@pytest.mark.parametrize(
    ("name", "given", "normal"),
    [
        ("window", " Sine_Bell", "shifted-sine:0.15"),
        ("window", None, "half-hann"),
        ("window_2d", "auto", "shifted-sine:0.15"),
        ("zero_fill", 2.0, 2),
        ("zero_fill", np.uint8(3), 3),
        ("baseline", "Off", False),
        ("phid", np.True_, True),
        ("min_snr", "6", 6.0),
        ("phase", np.arange(3), (0.0, 1.0, 2.0)),
        ("scans", [2.0, np.int64(5)], (2, 5)),
        ("calibrants", ["cho", "csi", "cho"], ("cho", "csi")),
        ("export", "XY; mzml", ("mzml", "xy")),
        ("pixel_um", "50x2,5um", (50.0, 2.5)),
        ("pixel_um", 50, (50.0, 50.0)),
    ],
)
def test_a_value_gets_one_normal_form(name, given, normal):
    settings = Settings(**{name: given})
    assert repr(getattr(settings, name)) == repr(normal)
    assert replace(settings) == settings


@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("window", 3, "window takes a window's name, not 3"),
        ("window", "kilgour:0.6", "a number from 0 to 0.5"),
        ("zero_fill", 1.5, "a whole number from 0 to 4, not 1.5"),
        ("baseline", 2, "true or false"),
        ("method", "best", "autophaser or qi, not 'best'"),
        ("phase", "123", "3 to 6 finite numbers"),
        ("min_snr", math.nan, "a number of 2 or more"),
        ("min_snr", "6,5", "decimal comma"),
        ("folds", -1, "a whole number of 0 or more"),
        ("scans", (5, 2), "the first and the last"),
        ("export", ["csv"], "mzml, xy, unidec, mfassignr or regions"),
        ("pixel_um", "1x2x3", "pixel_size takes micrometres"),
    ],
)
def test_a_refusal_says_what_the_setting_takes(name, given, words):
    with pytest.raises(BadSettings, match=words):
        Settings(**{name: given})


def test_the_scans_of_a_series_do_not_depend_on_late_settings():
    late = {"scans": (1, 2), "calibrants": "cho", "calibration_ppm": 5, "export": "xy"}
    settings = Settings(window="auto", min_snr=9, pixel_um=20, kind="lc", **late)
    assert asdict(settings.for_each_scan()) == asdict(Settings(window="auto", min_snr=9))
