"""Hemoglobin and myoglobin, whole and cut short, against the vendor's spectrum."""

import numpy as np
import pytest

import icrphase
from tests import real_proteins

HEME_MZ, DIMER_MZ = 616.177, 1231.37


def test_hemoglobin_is_phased_from_an_empty_store_and_keeps_its_heme(lab, real_data):
    [record] = icrphase.process(real_data / "hemoglobin.d", lab.out, store=lab.store, window="auto")
    assert record["status"] == "absorption" and record["phase"]["confirmed"]
    assert record["isotopes_resolved"] and not record["notes"]
    assert record["vendor_gains"]["resolving_power"] > 1.8
    listed = np.loadtxt(f"{record['output']}/masslist.csv", delimiter=",", skiprows=1)
    assert listed[np.argsort(-listed[:, 1])[:2], 0] == pytest.approx([HEME_MZ, DIMER_MZ], abs=0.01)
    assert real_proteins.outcome("hemoglobin", 1, given=False).error_deg < 15


@pytest.mark.parametrize("cut", [2, 4])
def test_cut_hemoglobin_has_its_dips_filled_under_the_given_function(real_data, cut):
    found = real_proteins.outcome("hemoglobin", cut, given=True)
    assert found.error_deg is not None and not found.valley < -0.15
    assert found.lists(HEME_MZ) and found.spectrum.overlapping == (cut == 4)


@pytest.mark.parametrize(("name", "cut"), [("myoglobin", 1), ("hemoglobin", 16)])
def test_a_magnitude_result_is_the_vendors_spectrum(real_data, name, cut):
    found = real_proteins.outcome(name, cut, given=False)
    assert found.error_deg is None and found.width_ratio == pytest.approx(1, abs=0.01)
    assert found.lists({"myoglobin": 16951.81, "hemoglobin": HEME_MZ}[name])


@pytest.mark.parametrize("cut", real_proteins.CUTS)
def test_heme_is_no_harmonic_of_the_lower_protein_however_short_the_transient(real_data, cut):
    assert real_proteins.outcome("hemoglobin", cut, given=True).lists(HEME_MZ)
