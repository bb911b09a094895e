"""The result record: `result.json`, the `--json` line and the `result` message.

These classes are the contract, and docs/result.schema.json is made from them. A field that was
never set is not written, so a record of an earlier release comes back as it was. A new field needs
a default. describe.py is the one place that builds a record.
"""

import hashlib
import os
from dataclasses import asdict, replace
from pathlib import Path
from types import GenericAlias, UnionType
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin

from pydantic import Field, create_model, field_validator

from ...core.acquisition import Acquisition, Calibration, Conditions
from ...core.settings import DECLARED, Setting, Settings
from ..paths import identity, shown, usable
from .part import Part
from .record_masses import MassCalibration
from .record_series import SeriesFacts, TwoDFacts

RECORD_VERSION = 1

Status = Literal["absorption", "magnitude", "failed", "acquiring"]
Kind = Literal["spectrum", "lc", "imaging", "2d"]


def job_id(source: Path | str, root: Path | str) -> str:
    """Names the result of a source in an output tree, in 16 hexadecimal digits."""
    return hashlib.sha256(os.fsencode(f"{identity(source)}\0{identity(root)}")).hexdigest()[:16]


class BurstsAndSpikes(Part):
    """Interference in the transient, or in all those of a mean."""

    count: int
    """The bursts of RF and the spikes that were taken out."""
    seconds: float
    """The time that they touched."""
    doubtful: bool
    """Some may be left, or the ions' signal under them could not be restored well."""


class Support(Part):
    """What the peaks say of the function."""

    fom: float | None
    """The mean cosine of the phase residuals, weighted by capped heights."""
    confirmed: bool
    confirmed_mz: list[float] | None
    """Outside this range the function is extrapolated."""
    confirmed_u: list[float] | None
    peaks_used: int
    clusters: int
    one_protein: bool = False
    """The peaks are the charge states of one protein, and say little about other ions."""
    residual_deg: float | None
    false_alarm: float
    """A bound on the chance that random phases would have fitted as well."""


class Phase(Support):
    """The phase function: φ = 2π Σ cₖ uᵏ with u = f / SW_h."""

    origin: Literal["autophaser", "stored", "refined", "qi", "manual"] | None
    key: str
    """Names the pulse sequence."""
    coefficients: list[float] | None
    """In turns, lowest order first. Null for magnitude."""
    predicted: bool
    stored_id: int | None
    stored_refuted: bool
    drift_deg: float | None
    fitted: list[float] | None
    """What this spectrum alone would choose."""

    def unapplied(self) -> "Phase":
        return self.model_copy(update={"origin": None, "coefficients": None, "confirmed": False})


class Verdict(Part):
    """The part of a record that a series keeps in its journal."""

    status: Status
    reason: str | None
    notes: list[str]
    phase: Phase


class Gains(Part):
    """Over the magnitude spectrum under the same window, as medians over isolated peaks."""

    resolving_power: float
    signal_to_noise: float
    noise: float
    peaks: int
    window: str


class VendorGains(Part):
    """Over what the operator already has: the raw magnitude spectrum under a full sine bell."""

    resolving_power: float
    signal_to_noise: float
    height: float
    """The scale of this spectrum's peaks over that one's."""


class Modulation(Part):
    frequency_hz: float
    sideband: float
    """The height of the taller sideband, against its peak."""


class SharedEnvelope(Part):
    """What the ions of the transient have in common."""

    lines: int
    decay: float
    """E-foldings during the transient."""
    drift_hz: float
    """From the start of the transient to the end of the signal."""
    held_out_gain: float
    """The height of ions that were held out of the estimate, with the drift out and without."""
    drift_removed: bool
    modulations: list[Modulation]
    modulations_removed: bool


class Vitals(Part):
    """What the charts of the instrument's health need, beyond the other fields."""

    ion_current: float
    """The summed amplitudes of the listed ions at the start of the transient, in counts."""
    tallest_mz: list[float]
    """Of up to 80 clear ions, by the instrument's own calibration."""
    brief_decay: float | None = None
    """E-foldings, by the transient's power, if the ions die too early for an `envelope`."""


class Mean(Part):
    """How the transients of a mean spectrum were brought together."""

    transients: int
    aligned: int
    """Those whose shift could be told from ions that they share with the others."""
    shift_rms_hz: float
    largest_shift_hz: float
    scans: list[int] | None = None
    """Of a series: the first and the last."""
    sources: list[str] | None = None
    """Of `icrphase average`."""


class Contents(Part):
    """Checksums of the source's files."""

    sha1: str
    """Of its fid or ser."""
    others: str
    log: str | None = None
    """Of the log of a series."""


class FileMark(Part):
    size: int
    crc: int
    """Of up to a megabyte, from all over the file."""


class PeakCounts(Part):
    ions: int
    artefacts: int


# The settings that every release has recorded. A record that lacks another was made with that one's
# default, unless BEFORE_IT_EXISTED says otherwise.
ALWAYS_RECORDED = (
    *("window", "zero_fill", "baseline", "method", "phase", "phid", "profile"),
    *("demodulation_hz", "folds", "vertical_phase"),
)
BEFORE_IT_EXISTED = {"drift_correction": False}


def _json_type(declared: Any) -> Any:
    """JSON has lists for tuples."""
    if isinstance(declared, UnionType):
        return _json_type(get_args(declared)[0]) | None
    return GenericAlias(list, get_args(declared)[0]) if get_origin(declared) is tuple else declared


def _recorded(setting: Setting) -> Any:
    default = BEFORE_IT_EXISTED.get(setting.name, setting.default)
    if setting.name in ALWAYS_RECORDED:
        default = ...
    elif default == ():
        default = Field(default_factory=list)
    kind = _json_type(setting.type)
    return kind | None if default is None else kind, default


if TYPE_CHECKING:  # a type checker cannot follow a class that is made at run time
    _EachSetting = Part
else:
    _EachSetting = create_model(
        "_EachSetting", __base__=Part, **{s.name: _recorded(s) for s in DECLARED}
    )


class RecordedSettings(_EachSetting):
    """What is needed to repeat the processing."""

    @classmethod
    def of(cls, settings: Settings) -> "RecordedSettings":
        return cls(**asdict(settings))

    def again(self) -> Settings:
        return Settings(**self.model_dump(include={setting.name for setting in DECLARED}))

    def match(self, settings: Settings) -> bool:
        """An output that is older than a setting is not made again for lack of what it does."""
        lacking = BEFORE_IT_EXISTED.keys() - self.model_fields_set
        had = replace(self.again(), **{name: getattr(settings, name) for name in lacking})
        if "zero_fill_2d" not in self.model_fields_set:  # `auto` then had the usual zero fill
            had = replace(had, zero_fill=settings.zero_fill)
        return had == settings


class AcquisitionFacts(Part):
    bandwidth_hz: float
    samples: int
    lowest_hz: float
    mz_range: list[float]
    harmonic: int
    big_endian: bool
    calibration: Calibration
    conditions: Conditions
    predicted_phase: list[float] | None
    sequence: dict[str, bool | int | float | str]
    """All that the key is made of."""

    def again(self) -> Acquisition:
        """Enough of the acquisition to transform an output's own `fid` again."""
        return Acquisition(
            self.bandwidth_hz,
            self.samples,
            self.calibration,
            lowest_hz=self.lowest_hz,
            harmonic=self.harmonic,
            big_endian=self.big_endian,
            sequence=self.sequence,
        )


class Record(Part):
    """The result of one acquisition. Later releases may add fields."""

    version: int
    source: str
    output: str | None
    """Null if it failed."""
    status: Status
    """`acquiring` is only seen in the list of series that are still growing."""
    reason: str | None
    """Why it is not absorption, and what to do."""
    seconds: float
    """The whole job, from the first read to the finished folder."""
    phase: Phase | None
    id: str
    """Its name in requests."""
    name: str
    icrphase: str
    """The version that made it."""
    finished: str | None = None
    acquired: str | None = None
    """The date in the method or the time of the transient's file, whichever is earlier."""
    notes: list[str] = Field(default_factory=list)
    kind: Kind | None = None
    sample: str | None = None
    digest: str | None = None
    """A fingerprint of the source."""
    points: int | None = None
    """The length of `1r`."""
    peaks: PeakCounts | None = None
    isotopes_resolved: bool | None = None
    unresolved_peaks: int | None = None
    """Listed peaks that are whole isotope clusters."""
    clipped: bool = False
    """The receiver clipped the transient, or one of those in a mean."""
    drift_left: bool = False
    """The peaks are broadened by a drift that was not removed, so no gain is claimed."""
    continued_peaks: int = 0
    """Fitted peaks that the profile carries on beyond the transient's end, under `continued`."""
    interference: BurstsAndSpikes | None = None
    """Null if none was found."""
    window: str | None = None
    """The one that was used, also under `auto`. It can be given again."""
    gains: Gains | None = None
    vendor_gains: VendorGains | None = None
    resolving_power_400: float | None = None
    """As it would be at m/z 400: the median over the peaks of `gains`."""
    envelope: SharedEnvelope | None = None
    """Null if the transient has too few lines, or if they do not decay together."""
    vitals: Vitals | None = None
    calibration: MassCalibration | None = None
    mean: Mean | None = None
    series: SeriesFacts | None = None
    two_d: TwoDFacts | None = None
    settings: RecordedSettings | None = None
    settings_chosen: bool = False
    """They were asked for with `reprocess`, and the daemon keeps them for these data."""
    earlier_settings: RecordedSettings | None = None
    """The last other settings that an output of these data had."""
    changes: list[str] = Field(default_factory=list)
    """How this output differs from the one that it has replaced."""
    acquisition: AcquisitionFacts | None = None
    files: list[str] = Field(default_factory=list)
    """Those in the output folder that are icrphase's own."""
    marks: dict[str, FileMark] = Field(default_factory=dict)
    contents: Contents | None = None
    outdated: bool = False
    """The source has changed since, and its new data failed."""
    gone: bool = False
    """In lists of results: the output is no longer whole on the disk."""
    redo_waits: bool = False
    """In lists of results: it is about to be processed again, as was asked."""
    not_redone: str | None = None
    """In lists of results: why the last try to process it again has left it as it was."""

    @field_validator("source", "output")
    @classmethod
    def _as_shown(cls, path: str | None) -> str | None:
        return path and shown(path)

    @property
    def folder(self) -> Path:
        assert self.output
        return usable(self.output)

    @property
    def is_magnitude_by_choice(self) -> bool:
        """It was asked for, or a given function was refused. Neither is the instrument's fault."""
        given = self.settings.plain() if self.settings else {}
        return self.status == "magnitude" and bool(given.get("phase") or given.get("magnitude"))

    def acquisition_again(self) -> Acquisition:
        """With the calibration that the output's masses have."""
        assert self.acquisition
        acquisition, scale = self.acquisition.again(), self.calibration and self.calibration.scale
        return replace(acquisition, calibration=scale) if scale else acquisition

    def settings_again(self) -> Settings:
        assert self.settings
        return self.settings.again()
