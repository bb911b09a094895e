"""`.d` folders as the instrument writes them."""

from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from .instrument import Instrument
from .samples import Ions
from .signal import Imperfections, Truth, record

METHOD_NAME = "simulated.m"
STALE_STEP_COUNT = 1585  # what ftmsControl leaves in L_31


def method_parameters(instrument: Instrument) -> dict[str, object]:
    steps, apex = instrument.steps_hz(), instrument.apex_dialect
    low_hz = float(steps.min()) * instrument.harmonic
    values: dict[str, object] = {
        "SW_h": instrument.bandwidth_hz,
        "TD": instrument.samples,
        "NS": 1,
        "ML1": instrument.ml1,
        "ML2": instrument.ml2,
        "ML3": instrument.ml3,
        "FR_low": low_hz,
        "MW_low": instrument.ml1 / instrument.bandwidth_hz,
        "MW_high": instrument.ml1 / low_hz,
        "P_3": round(instrument.step_s * 1e6, 6),
        "XBB": 62_500 / instrument.step_hz,
        "SwpDir": int(not instrument.falling),
        "DE": round(instrument.delay_s * 1e6, 6),
        "L_31": steps.size if apex else STALE_STEP_COUNT,
        "Polarity" if apex else "API_Polarity": 0,
        "PV1": instrument.trap_v,
        "PV2": instrument.trap_v,
        "D_10": instrument.accumulation_s,
        "PL_3": 10.0,
        "DM": 1,
        "AQ_mod": 0,
        "BYTORDA": int(instrument.big_endian),
        "QPD_Enabled": int(instrument.harmonic == 2),
        "SaveFid": 1,
        "L_20": 1,
        "IN_26": 0.001,
    }
    if not apex:
        values |= {
            "EXC_Freq_Low": float(steps.min()),
            "EXC_Freq_High": float(steps.max()),
            "ftmsSerialNumber": instrument.serial,
        }
    return values


def write_method(
    folder: Path, instrument: Instrument, sample: str, more: Mapping[str, object] | None = None
) -> None:
    values = method_parameters(instrument) | dict(more or {}) | instrument.misreport
    has_sweep = values.pop("ExciteSweep", True) and not instrument.apex_dialect
    form = (
        "<param><name>{}</name><value>{}</value></param>\n"
        if instrument.apex_dialect
        else '<param name="{}"><value>{}</value></param>\n'
    )
    method = folder / METHOD_NAME
    method.mkdir(parents=True, exist_ok=True)
    if has_sweep:
        lines = ["** SIMULATED SWEEP **", "", *(f"{hz:.2f}" for hz in instrument.steps_hz())]
        (method / "ExciteSweep").write_text("\n".join(lines) + "\n")
    (method / "apexAcquisition.method").write_text(
        "<?xml version='1.0' encoding='UTF-8'?>\n<method>\n<methodmetadata><primarykey>\n"
        f"<samplename>{escape(sample)}</samplename>\n"
        "<sampledescription>Simulated by icrphase</sampledescription>\n"
        "</primarykey></methodmetadata>\n<paramlist>\n"
        + "".join(form.format(k, v) for k, v in values.items() if v is not None)
        + "</paramlist>\n</method>\n",
        encoding="utf-8",
    )


def transient_bytes(instrument: Instrument, transient: np.ndarray) -> bytes:
    return transient.astype(">i4" if instrument.big_endian else "<i4").tobytes()


def write_acquisition(
    folder: Path,
    instrument: Instrument,
    ions: Ions,
    rng: np.random.Generator,
    flaws: Imperfections | None = None,
    sample: str = "simulated",
) -> Truth:
    transient, truth = record(instrument, ions, rng, flaws or Imperfections())
    write_method(folder, instrument, sample)
    (folder / "fid").write_bytes(transient_bytes(instrument, transient))
    return truth
