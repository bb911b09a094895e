"""How large an output will be, in bytes. The figures are measured sizes, rounded up."""

from ...core.acquisition import Acquisition
from ...core.bruker.folder import Source
from ...core.series.scans import RECORD
from ...core.settings import Settings
from .journal import CRC, STORED_PEAK

SMALL_FILES = 1 << 17  # the record, the parameter files, and the heads of XML files
CSV_PEAK = 130  # in peaks.csv and masslist.csv together
XY_POINT = 26
MZML_POINT = 16  # twelve bytes in base64, if they do not compress at all
MZML_SCAN = 3500
IMZML_SCAN = 2400
LISTED_SCAN = 250  # in scans.csv and its binary twin


def points_bytes(acquisition: Acquisition, settings: Settings) -> int:
    """Of `1r`."""
    return 4 * _points(acquisition, settings)


def lists_bytes(acquisition: Acquisition, settings: Settings, peaks: int) -> int:
    """Of what `write_lists` writes."""
    return SMALL_FILES + CSV_PEAK * peaks + 4 * acquisition.samples * settings.phid


def dataset_bytes(acquisition: Acquisition, settings: Settings, peaks: int = 0) -> int:
    """Of the files that every output has."""
    large = 4 * acquisition.samples + points_bytes(acquisition, settings)
    return large + lists_bytes(acquisition, settings, peaks)


def spectrum_bytes(acquisition: Acquisition, settings: Settings) -> int:
    """Of one spectrum and its exports, before its peaks are known."""
    each = XY_POINT * len({"xy", "unidec"} & set(settings.export))
    each += MZML_POINT * (settings.profile and "mzml" in settings.export)
    return dataset_bytes(acquisition, settings) + each * _points(acquisition, settings)


def journal_bytes(scans: int, peaks: int) -> int:
    return scans * (RECORD.itemsize + CRC.itemsize) + peaks * STORED_PEAK.itemsize


def series_bytes(source: Source, settings: Settings, peaks: int) -> int:
    """Of a series' output at its largest, while it is built. `peaks` are those of all its scans."""
    scans, imaged = source.scans, source.kind == "imaging"
    points = scans * _points(source.acquisition, settings) if settings.profile else peaks
    total = spectrum_bytes(source.acquisition, settings) + journal_bytes(scans, peaks)
    if imaged:  # profiles share one m/z axis, and the XML is held twice for a moment
        arrays = (4 * points + 8 * points // scans) if settings.profile else 12 * points
        images = 1 + ("regions" in settings.export)
        total += images * arrays + (images + 1) * scans * IMZML_SCAN
    if not imaged or "mzml" in settings.export:
        total += MZML_POINT * points + scans * MZML_SCAN
    return total + scans * LISTED_SCAN


def _points(acquisition: Acquisition, settings: Settings) -> int:
    return acquisition.samples * 2**settings.zero_fill // 2
