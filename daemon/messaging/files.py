"""The files of a result that a viewer can take away, and its calibrants."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.bruker import xmass
from ...core.bruker.folder import Source
from ...core.errors import BadSettings
from ..jobs.contents import file_sha1
from ..output import tables
from ..output.dataset import DATASET, Arrays
from ..output.exports import SUFFIXES, describe_run, export
from ..output.methods import methods_text
from ..output.record import Record
from .cache import Cache


def exported(form: str, record: Record, cache: Cache) -> bytes:
    """The file that the output has, or else the one that `--export` would have written."""
    if form == "methods":
        return methods_text(record).encode()
    if form == "masslist":
        return tables.mass_list(cache.peaks(record)).encode()
    if form == "calibrants":
        return _calibrant_file(record).read_bytes()
    assert record.phase
    settings = record.settings_again()
    settings = replace(settings, window=record.window or settings.window)
    if form in settings.export and not record.series:
        name = next(name for name in record.files if name.endswith(SUFFIXES[form]))
        return (record.folder / name).read_bytes()
    # The source may be gone, so the output's own transient stands for it.
    dataset = record.folder / DATASET
    acquisition = xmass.with_parameters(dataset, record.acquisition_again())
    source = Source(dataset, acquisition, dataset / "fid", 1, 0, None)
    run = describe_run(
        source,
        file_sha1(source.transient),
        settings,
        record.phase,
        record.calibration,
        record.acquired,
    )
    values = xmass.read_spectrum(dataset)
    export(file := io.BytesIO(), form, run, record.phase, values, cache.peaks(record))
    return file.getvalue()


def calibrants(record: Record) -> Arrays:
    columns = tables.read_columns(path := _calibrant_file(record))
    arrays = {name: tables.numbers(path, columns, name) for name in tables.CALIBRANT_FORMS}
    return arrays | {"used": arrays["used"].astype(np.uint8)}


def _calibrant_file(record: Record) -> Path:
    if tables.CALIBRANTS not in record.files:
        raise BadSettings("No calibrants were found in this spectrum.")
    return record.folder / tables.CALIBRANTS
