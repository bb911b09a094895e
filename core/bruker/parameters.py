"""What the method's parameters mean. docs/formats.md lists them, and marks what is inferred."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..acquisition import Acquisition, Calibration, Conditions, Encoding, Excitation
from ..errors import BadAcquisition
from .law import choose_law
from .method import Method

MIN_SAMPLES = 1 << 10
MAX_SAMPLES = 1 << 27
STEP_TIMES_XBB_HZ = 62_500.0
LONGEST_2D_INCREMENT_S = 1e-4  # 1D methods carry a default increment of 1 ms
FR_LOW_GRAIN_HZ = 250.0  # FR_low follows the mass calibration by a few Hz; the key must not
KEY_PARAMETERS = ("P_0", "P_3", "XBB", "DE", "EXC_CTL")
WHOLE_IN_KEY = ("TD", "harmonic", "high_hz", "steps")  # the key's other numbers are floats
LOGGED_ML1_SHARE = 0.01  # a calibration moves ML1 by some ppm; more than this is another magnet
TWO_OMEGA_NOTE = "2ω detection is supported from simulation only. Check the masses."


def interpret(method: Method, sweep_hz: np.ndarray | None) -> Acquisition:
    """Only SW_h, TD and ML1 are indispensable."""
    bandwidth_hz = _required(method, "SW_h", 100.0, 1e9)
    samples = _required(method, "TD", MIN_SAMPLES, MAX_SAMPLES)
    if samples != int(samples):
        raise BadAcquisition(f"{method.path}: TD = {samples} is not a whole number of samples.")
    if _number(method, "DM") == 0 or _number(method, "AQ_mod"):
        raise BadAcquisition(
            f"{method.path}: narrowband (heterodyne) detection is not supported, because its "
            "frequency offset is not known well enough for true masses. Acquire in broadband."
        )
    if (byte_order := _stated(method, "BYTORDA")) not in (0, 1):
        raise BadAcquisition(f"{method.path}: BYTORDA = {byte_order:g} is not a byte order.")
    harmonic = 2 if _number(method, "QPD_Enabled") else 1
    excitation = _excitation(method, sweep_hz, bandwidth_hz, harmonic)
    stated = _calibration(method, excitation, bandwidth_hz, harmonic)
    ions = ion_settings(method.parameters)
    floors = [_positive(method, "FR_low"), excitation.low_hz and harmonic * excitation.low_hz]
    lowest_hz = min((f for f in floors if f and f < 0.9 * bandwidth_hz), default=0.0)
    band_hz = lowest_hz or 0.1 * bandwidth_hz, bandwidth_hz
    calibration, law_note = choose_law(stated, _number(method, "Calmet"), band_hz)
    notes = [law_note, TWO_OMEGA_NOTE if harmonic == 2 else None]
    plates = [abs(v) for name in ("PV1", "PV2") if (v := _number(method, name)) is not None]
    return Acquisition(
        bandwidth_hz=bandwidth_hz,
        samples=int(samples),
        calibration=calibration,
        excitation=excitation,
        conditions=Conditions(
            sum(plates) / max(len(plates), 1),
            _number(method, "D_10") or 0.0,
            _number(method, "PL_3") or 0.0,
        ),
        lowest_hz=max(lowest_hz, 0.01 * bandwidth_hz),
        harmonic=harmonic,
        big_endian=byte_order == 1,
        **ions,
        data_dependent=bool(_number(method, "DataDep")),
        alternating=bool(_number(method, "Polarity_Alternate")),
        encoding=_short_encoding(method),
        sample=method.sample,
        sequence={
            "SW_h": round(bandwidth_hz, 2),
            "TD": int(samples),
            "negative": ions["negative"],
            "harmonic": harmonic,
            **_sweep_identity(method, sweep_hz, excitation),
        },
        parameters=method.parameters,
        stated_calibration=stated,
        notes=tuple(filter(None, notes)),
    )


def ion_settings(parameters: Mapping[str, str]) -> dict[str, Any]:
    """The fields of an Acquisition that say which ions were let into the cell."""
    method = Method(Path(), parameters)
    polarity = _number(method, "API_Polarity")
    isolated = _number(method, "Q1DC")  # Q1Mass has a value also when nothing is isolated
    width = _positive(method, "Q1Res") or _positive(method, "Q1Res_TimeSlice01")
    return {
        "negative": (_number(method, "Polarity") if polarity is None else polarity) == 1,
        "precursor_mz": _positive(method, "Q1Mass") if isolated else None,
        "isolation_width_mz": width if isolated else None,
    }


def logged_law(acquisition: Acquisition, constants: Mapping[str, float]) -> Calibration | None:
    """What the log's ML1, ML2 and ML3 mean, read as the method's are. None if it is impossible."""
    method, stated = Method(Path(), acquisition.parameters), acquisition.stated_calibration
    written = [_stated(method, name) for name in ("ML1", "ML2", "ML3")]
    doubling = stated.ml1 / written[0] if stated else 1
    law = Calibration(*(doubling * constants.get(f"ML{n}", v) for n, v in enumerate(written, 1)))
    near = abs(law.ml1 / acquisition.calibration.ml1 - 1) < LOGGED_ML1_SHARE
    if not (near and law.is_possible(acquisition.bandwidth_hz)):
        return None
    band_hz = acquisition.lowest_hz, acquisition.bandwidth_hz
    return choose_law(law, _number(method, "Calmet"), band_hz)[0]


def with_key_types(sequence: Mapping[str, Any]) -> dict[str, Any]:
    """A key tells 15 from 15.0, and JSON does not. Give each number the type that it had."""
    return {
        name: (int(value) if name in WHOLE_IN_KEY and not value % 1 else float(value))
        if type(value) in (int, float) and abs(value) < 1e15
        else value
        for name, value in sequence.items()
    }


def _number(method: Method, name: str) -> float | None:
    try:
        value = float(method.parameters[name])
    except (KeyError, ValueError):
        return None
    return value if abs(value) < 1e15 else None


def _positive(method: Method, name: str) -> float | None:
    value = _number(method, name)
    return value if value and value > 1e-12 else None


def _stated(method: Method, name: str) -> float:
    """A parameter that may be absent, but would give wrong masses if it were misread."""
    value = _number(method, name)
    if value is None and (text := method.parameters.get(name)):
        raise BadAcquisition(f"{method.path}: {name} = '{text[:40]}' is not a usable number.")
    return value or 0.0


def _required(method: Method, name: str, least: float, most: float) -> float:
    if not method.parameters.get(name):
        raise BadAcquisition(f"{method.path}: the parameter {name} is missing, and is needed.")
    if not least <= (value := _stated(method, name)) <= most:
        raise BadAcquisition(
            f"{method.path}: {name} = {value:.10g} is outside the limits, "
            f"{least:.10g} to {most:.10g}."
        )
    return value


def _excitation(
    method: Method, sweep_hz: np.ndarray | None, bandwidth_hz: float, harmonic: int
) -> Excitation:
    step_us, delay_us = _positive(method, "P_3"), _positive(method, "DE")
    step_s, delay_s = step_us and step_us * 1e-6, delay_us and delay_us * 1e-6
    if sweep_hz is not None:
        first, last = float(sweep_hz[0]), float(sweep_hz[-1])
        step = abs(last - first) / (sweep_hz.size - 1)
        return Excitation(min(first, last), max(first, last), step, step_s, first > last, delay_s)
    floor_hz = _positive(method, "FR_low")
    low = _positive(method, "EXC_Freq_Low") or (floor_hz and floor_hz / harmonic)
    high = _positive(method, "EXC_Freq_High") or bandwidth_hz / harmonic
    step_hz = STEP_TIMES_XBB_HZ / xbb if (xbb := _positive(method, "XBB")) else None
    if low and step_hz and high - low > 2 * step_hz:
        step_hz = (high - low) / round((high - low) / step_hz)
    return Excitation(low, high, step_hz, step_s, not _number(method, "SwpDir"), delay_s)


def _calibration(
    method: Method, excitation: Excitation, bandwidth_hz: float, harmonic: int
) -> Calibration:
    law = Calibration(
        _required(method, "ML1", 1e5, 1e11), _stated(method, "ML2"), _stated(method, "ML3")
    )
    if not law.is_possible(bandwidth_hz):
        raise BadAcquisition(
            f"{method.path}: ML2 = {law.ml2:g} and ML3 = {law.ml3:g} are no possible calibration."
        )
    if harmonic == 1:
        return law
    # Under 2ω, ML1 normally describes the detected frequency. If the method's own mass limits
    # show that it describes the cyclotron frequency, the law is doubled.
    lightest, heaviest = _positive(method, "MW_low"), _positive(method, "MW_high")
    top_is_halved = lightest and law.frequency_hz(lightest) < 0.6 * bandwidth_hz
    low, high = excitation.low_hz, excitation.high_hz or math.inf
    if heaviest and low and high < 0.6 * bandwidth_hz:
        cyclotron = law.frequency_hz(heaviest) < math.sqrt(2) * low
    else:
        cyclotron = bool(top_is_halved)
    return Calibration(2 * law.ml1, 2 * law.ml2, 2 * law.ml3) if cyclotron else law


def encoding_of(parameters: Mapping[str, str]) -> Encoding | None:
    """What the method says of increments. kind.py decides whether they were run."""
    method = Method(Path(), parameters)
    increments, step_s = _positive(method, "L_20") or 1, _positive(method, "IN_26")
    if increments < 2 or not step_s:
        return None
    return Encoding(
        int(increments), step_s, _positive(method, "Q1Mass"), _positive(method, "Q1Res")
    )


def _short_encoding(method: Method) -> Encoding | None:
    encoding = encoding_of(method.parameters)
    return encoding if encoding and encoding.increment_s < LONGEST_2D_INCREMENT_S else None


def _sweep_identity(
    method: Method, sweep_hz: np.ndarray | None, excitation: Excitation
) -> dict[str, Any]:
    """The part of the key that describes the instrument and its excitation."""
    names = [*KEY_PARAMETERS, *(n for n in method.parameters if n.startswith("RPE_"))]
    identity: dict[str, Any] = {n: v for n in names if (v := _number(method, n)) is not None}
    grain_hz = 1.0 if sweep_hz is not None or _positive(method, "EXC_Freq_Low") else FR_LOW_GRAIN_HZ
    return identity | {
        "serial": method.parameters.get("ftmsSerialNumber", ""),
        "falling": excitation.falling,
        "low_hz": round((excitation.low_hz or 0) / grain_hz) * grain_hz,
        "high_hz": round(excitation.high_hz or 0),
        "steps": sweep_hz.size if sweep_hz is not None else int(_number(method, "L_31") or 0),
    }
