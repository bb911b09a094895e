"""The named rules, a way to switch each off, and what a case's result costs a user."""

from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import numpy as np

from icrphase.core.fourier.turns import wrap
from icrphase.core.peaks import search, seeds
from icrphase.core.phasing import rules, selection
from icrphase.core.phasing.decide import Candidate
from icrphase.core.phasing.find import expected_function, find_phase
from icrphase.core.settings import Settings
from icrphase.core.simulate import samples
from icrphase.core.spectrum import artefacts, dips
from icrphase.core.spectrum.make import make_spectrum
from icrphase.core.transient import envelope, traces
from tests import cases, drifts, proteins
from tests.staged import STAGED

NAMES = {
    envelope: """are_clusters is_no_decay is_a_beat gains_too_little harms_too_many is_a_partner
        is_not_in_single_lines""",
    traces: "may_be_harmonic",
    rules: """could_be_chance has_too_few_clusters too_little_follows is_contested_and_loses_height
        is_contested_and_weak is_typically_far fails_somewhere is_outvoted_somewhere is_stray_noise
        has_close_rival fails_when_held_out breaks_assumed_slope has_harmful_alias
        leaves_ions_unsure is_too_unsure_to_refine is_far_from_clusters
        breaks_shown_slope leaves_signal_unconfirmed decay_before_detection""",
    selection: """is_blended is_at_a_multiple is_unsure is_an_unsure_cluster may_be_noise
        is_steady_among_ions may_be_mixing_product is_dwarfed is_clearer_early""",
    search: "is_twin is_shoulder",
    seeds: "may_be_a_doublet may_be_a_lobe",
    artefacts: """is_excused_by_overlap is_far_off is_pickup has_an_isotope is_sideband
        is_a_known_sideband is_in_a_harmonic_series""",
    dips: "is_mostly_lost",
}
RULES = {name: module for module, names in NAMES.items() for name in names.split()}
KINDS = ("hostile", "few", "flawed", "scattered", "protein", "taught protein", "mistaught protein")
KINDS += ("corrected protein", "harmless", *STAGED)
CORRECTED = ("harmless", "isolated peptides", "drifting with harmonics", "corrected protein")
NEEDED = {  # a kind and a seed, and the rules without which that case gets worse
    ("few", 1): "could_be_chance",
    ("few", 47): "is_typically_far",
    ("flawed", 0): "may_be_mixing_product is_twin",
    ("flawed", 2): "is_pickup",
    ("flawed", 6): "is_dwarfed is_sideband is_a_known_sideband",
    ("flawed", 53): "decay_before_detection",
    ("hostile", 3149): "is_contested_and_weak",
    ("hostile", 3556): "is_outvoted_somewhere",
    ("protein", 158): "leaves_ions_unsure",
    ("protein", 220): "breaks_assumed_slope",
    ("protein", 11_007): "is_blended",
    ("protein", 9): "is_excused_by_overlap",
    ("protein", 11_055): "has_harmful_alias",
    ("taught protein", 4): "is_in_a_harmonic_series",
    ("taught protein", 11_142): "is_mostly_lost",
    ("mistaught protein", 11_079): "is_an_unsure_cluster is_far_from_clusters",
    ("corrected protein", 10_077): "are_clusters",
    ("harmless", 3): "gains_too_little",
    ("harmless", 76): "is_a_beat",
    ("harmless", 237): "harms_too_many",
    ("damped", 0): "is_clearer_early",
    ("damped", 1): "is_steady_among_ions",
    ("damped", 2): "is_at_a_multiple",
    ("a third turned", 0): "too_little_follows",
    ("a fifth inverted", 0): "is_contested_and_loses_height",
    ("one end turned", 0): "fails_somewhere",
    ("stored from a window", 0): "has_too_few_clusters",
    ("ions and a stray", 0): "is_stray_noise",
    ("only a stray", 1): "may_be_noise",
    ("four clusters", 67): "fails_when_held_out",
    ("few far ions", 13): "has_close_rival",
    ("weak drifting protein", 3): "is_too_unsure_to_refine",
    ("stored alias", 0): "breaks_shown_slope",
    ("isolated peptides", 3): "is_not_in_single_lines",
    ("isolated peptides", 13): "is_a_partner",
    ("drifting with harmonics", 7): "may_be_harmonic",
    ("drifting with harmonics", 11): "is_far_off",
    ("lasting cloud", 0): "has_an_isotope",
    ("shoulders", 1): "is_shoulder may_be_a_lobe",
}


@contextmanager
def watched(name, fired, off=False):
    """Add the rule's name to `fired` if it holds for anything. If it is off, it never says so."""
    rule = getattr(RULES[name], name)

    def instead(*arguments):
        answer = rule(*arguments)
        if np.any(answer):
            fired.add(name)
        return np.zeros_like(answer) if off else answer

    with mock.patch.object(RULES[name], name, instead):
        yield


def rule_case(kind, seed):
    """A case, its stored functions, and for a protein a test of which peaks are its ions."""
    if kind in STAGED:
        return *STAGED[kind](seed), None
    if kind == "harmless":
        case = drifts.harmless_case(seed)[1]
        return case, [cases.true_function(case.instrument)], None
    if kind == "hostile":
        return *cases.hostile_case(seed)[1:], None
    if "protein" in kind:
        protein = proteins.random_protein(seed)
        case = protein.listable()
        delay_s = case.instrument.delay_s + 3e-6 * ("mistaught" in kind)
        stored = cases.true_function(replace(case.instrument, delay_s=delay_s))
        return case, [stored] * ("taught" in kind), protein.is_ion
    rng = np.random.default_rng([12, seed])
    instrument = replace(cases.random_instrument(rng), samples=1 << 17)
    flaws, stored = cases.random_flaws(rng, instrument), [cases.true_function(instrument)]
    instrument = cases.misreported(instrument, rng.choice(["right", "none"]), rng)
    ions = cases.scattered(
        instrument, int(rng.integers(*(1, 13) if kind == "few" else (12, 60))), seed
    )
    if kind == "few":
        moved = replace(instrument, delay_s=instrument.delay_s + 10 ** rng.uniform(-6.5, -5))
        stored = [[], stored, [cases.true_function(moved)]][seed % 3]
        ions = samples.Ions(ions.mz, ions.snr * rng.choice([0.1, 1]))
    elif kind == "scattered":
        flaws["phase_scatter_turns"] = rng.uniform(0.03, 0.2)
    else:
        flaws |= [
            {"clip": 0.2, "noise": 0.05},
            {"decay": 30.0, "noise": 0.2},
            {"sidebands": (55.0, 0.1), "noise": 0.2},
            {"harmonics": (0.5, 0.5)},
        ][seed % 4]
    return cases.make(instrument, ions, seed, **flaws), stored * (kind == "few"), None


def misleads_the_store(case, function):
    """Between the ions, the function is not the instrument's."""
    u = np.linspace(*np.sort(case.truth.frequency_hz)[[0, -1]], 200) / case.instrument.bandwidth_hz
    return np.std(wrap(function.turns(u) - cases.true_function(case.instrument).turns(u))) > 0.1


def phased(kind, case, stored):
    candidates, settings = [Candidate(function) for function in stored], Settings()
    expected = expected_function(case.acquisition, settings, candidates)
    detected = case.analyse(expected, drift_correction=kind in CORRECTED)
    return find_phase(detected, settings, candidates)


def cost(kind, case, stored, is_ion, known=None):
    """Against the truth: a wrong phase is worst, then magnitude, then each peak that is wrong.

    A rule of the peak list cannot change the decision, so that may be `known` already.
    """
    decision, detected = known or phased(kind, case, stored)
    spectrum = make_spectrum(detected, decision.function, Settings())
    found = drifts.figures(spectrum.peaks, case.truth.frequency_hz, case.instrument.duration_s)
    listed, ions = spectrum.peaks, case.truth.mz.size
    if decision.function is None:
        phase = 3000
    else:
        error_deg = case.error_deg(decision.function) if ions else np.inf
        phase = 10_000 if error_deg >= 15 else 1000 * (error_deg >= 5)
        if kind == "four clusters" and misleads_the_store(case, decision.function):
            phase += 5000
    wrong = found.false + np.sum(~found.found)
    if is_ion:
        wrong = np.sum(is_ion(listed["frequency_hz"]) != (listed["flag"] == artefacts.ION))
    if spectrum.corrected:
        raw = drifts.listed(case, stored, drift_correction=False)[0]
        wrong += np.sum(found.resolving_power < 0.98 * raw.resolving_power)
        wrong += np.sum(found.snr < 0.95 * raw.snr)
    unexplained = np.sum(listed["flag"] == artefacts.OUT_OF_PHASE)
    impossible_gain = bool(spectrum.gains and spectrum.gains.resolving_power > 2.2)
    return float(phase + wrong + impossible_gain + unexplained / 10)
