import re
import tempfile
from dataclasses import replace
from pathlib import Path

import nmrglue
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from icrphase.core.acquisition import Acquisition, Calibration
from icrphase.core.bruker import xmass

ACQUISITION = Acquisition(5e5, 1024, Calibration(1.08e8, -1e-7, 7489.9), lowest_hz=7e4)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@given(st.integers(0, 99), st.floats(-8, 14), st.booleans())
def test_nmrglue_reads_back_any_spectrum(seed, exponent, absorption):
    values = (np.random.default_rng(seed).normal(size=257) * 10**exponent).astype(np.float32)
    with tempfile.TemporaryDirectory() as name:
        xmass.write_spectrum(Path(name), values, absorption)
        parameters, read = nmrglue.bruker.read_pdata(f"{name}/pdata/1")
        stored, own = np.fromfile(f"{name}/pdata/1/1r", "<i4"), xmass.read_spectrum(Path(name))
    procs, step = parameters["procs"], abs(values).max() * 2**-28
    assert np.allclose(read, values[:0:-1], 0, step) and np.allclose(own[1:], values[1:], 0, step)
    assert 2**29 <= abs(stored).max() <= 2**30
    assert (procs["SI"], procs["PH_mod"]) == (256, 1 if absorption else 2)
    assert (procs["YMIN_p"], procs["YMAX_p"]) == (stored.min(), stored.max())


@given(st.text(), st.dictionaries(st.text(max_size=8), st.text() | st.floats().map(repr)))
def test_no_text_can_break_a_parameter_file(sample, parameters):
    acquisition = replace(
        ACQUISITION, sample=f"a>\r\n##$ML1= 5 {sample}", parameters=parameters | {"ML1": "7"}
    )
    with tempfile.TemporaryDirectory() as name:
        xmass.write_parameters(Path(name), acquisition)
        read, raw = nmrglue.bruker.read_jcamp(f"{name}/acqus"), Path(name, "acqus").read_bytes()
        assert Path(name, "acqu").read_bytes() == raw
    assert (read["ML1"], read["ML2"], read["Calmet"], read["TD"]) == (1.08e8, -1e-7, 1, 1024)
    lines = raw.decode("ascii").split("\r\n")
    assert lines[0] == "##TITLE=  XMASS Parameter file" and lines[-2:] == ["##END=", ""]
    keys = [
        re.fullmatch(r"##\$(\w+)= (-?[\d.]+|yes|no|<[^<>\n]*>) ", line)[1] for line in lines[6:-2]
    ]
    assert len(keys) == len(set(keys))
