"""Every way into the pipeline gives what a single acquisition gets."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import icrphase
from icrphase.core.pipeline import process_transient
from icrphase.core.settings import Settings
from icrphase.core.simulate import samples
from icrphase.core.simulate.folder import transient_bytes, write_method
from icrphase.core.transient.clipping import is_clipped
from tests import drifts
from tests.cases import SMALL, error_deg, make, scattered, true_function
from tests.world import cli

CLIPPED = {"clip": 0.3, "noise": 0.05}


def write_run(folder, cases):
    write_method(folder, instrument := cases[0].instrument, "run")
    (folder / "ser").write_bytes(b"".join(transient_bytes(instrument, c.transient) for c in cases))


def says_clipped(record):
    return record["clipped"] and any("clipped" in note for note in record["notes"])


@pytest.mark.parametrize("decay", [20.0, 30.0])
@pytest.mark.parametrize("taught", [False, True])
def test_damped_scans_are_phased_as_each_is_alone(lab, decay, taught):
    instrument = replace(SMALL, samples=1 << 19)
    ions = scattered(instrument, 60)
    cases = [make(instrument, ions, seed, decay=decay, noise=0.2) for seed in range(3)]
    assert cases[0].decide().function
    if taught:
        lab.spectrum("calibrant.d", instrument, 200)
    write_run(lab.watch / "run.d", cases)
    record = lab.process("run.d")
    assert record["status"] == "absorption" and record["series"]["absorption"] == 3
    assert error_deg(record["phase"]["coefficients"], cases[0].truth, instrument) < 5


def test_clipping_is_noticed_in_volts():
    case = make(SMALL, scattered(SMALL, 30), **CLIPPED)
    law, phase = (SMALL.ml1, SMALL.ml2), true_function(SMALL).coefficients
    counts, volts = (
        icrphase.process_samples(values, SMALL.bandwidth_hz, law, phase=phase)
        for values in (case.transient, case.transient * 1.7e-6)
    )
    assert says_clipped(counts.result) and says_clipped(volts.result)
    assert volts.result["status"] == "absorption"
    assert volts.peaks.size == pytest.approx(counts.peaks.size, rel=0.01)


def test_clipping_is_noticed_in_the_mean_of_a_run_and_of_acquisitions(lab):
    ions = scattered(SMALL, 30)
    cases = [make(SMALL, ions, n, lowered_hz=3.0 * n, **CLIPPED) for n in range(3)]
    write_run(lab.watch / "run.d", cases)
    assert says_clipped(lab.process("run.d"))
    for number, case in enumerate(cases):
        case.write(lab.watch / f"single/{number}.d")
    places = "--output", lab.out, "--store", lab.store
    assert cli("average", lab.watch / "single", "--name", "mean", *places)[0] == 0
    assert says_clipped(lab.record("mean")) and lab.record("mean")["status"] == "absorption"


@given(st.floats(1e-9, 1e3), st.floats(-100, 100), st.sampled_from([2, 5, 3000]), st.booleans())
def test_clipping_does_not_depend_on_the_unit(unit, offset, noise_counts, clips):
    counts = np.rint(np.random.default_rng(0).normal(0, noise_counts, 1 << 14))
    counts = counts.clip(-2 * noise_counts, 2 * noise_counts) if clips else counts
    # A converter with a few levels repeats its extremes without any clipping.
    assert is_clipped(((counts + offset) * unit).astype("f4")) == (clips and noise_counts > 100)


def test_min_snr_moves_the_start_of_a_magnitude_list_both_ways():
    ions = samples.Ions(np.linspace(300, 900, 60), np.geomspace(4, 60, 60))
    case = make(SMALL, ions, phase_scatter_turns=10)
    counts = []
    for min_snr in (2.2, None, 15):
        spectrum, _ = process_transient(case.transient, case.acquisition, Settings(min_snr=min_snr))
        assert not spectrum.absorption and spectrum.peaks["snr"].min() >= (min_snr or 2.2)
        found = drifts.figures(spectrum.peaks, case.truth.frequency_hz, SMALL.duration_s)
        counts.append(found.found.sum())
    assert counts[0] > counts[1] + 5 > counts[2] + 10
