"""The requests that `--query` takes. A result is named by its id in the ledger, never by a path."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

Id = Annotated[str, Field(pattern=r"^[0-9a-f]{16}$")]
Place = Annotated[float, Field(ge=-1e10, le=1e10)]
Coefficients = Annotated[
    list[Annotated[float, Field(ge=-1e8, le=1e8)]], Field(min_length=3, max_length=6)
]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Status(_Request):
    request: Literal["status"]


class Results(_Request):
    request: Literal["results"]
    search: str = Field("", max_length=200)
    limit: int = Field(50, ge=1, le=500)
    offset: int = Field(0, ge=0, le=10**9)
    order: Literal["processed", "acquired"] = "processed"


class Functions(_Request):
    request: Literal["functions"]


class Trend(_Request):
    request: Literal["trend"]
    key: str = Field(pattern=r"^[0-9a-f]{12}$")


class Charts(_Request):
    request: Literal["health"]
    method: str | None = Field(None, pattern=r"^[0-9a-f]{12}(-[a-z0-9]{1,10})?$")


class About(_Request):
    request: Literal[
        "result", "peaks_csv", "residuals", "chromatogram", "calibrants", "choices", "restore"
    ]
    id: Id


class Reprocess(_Request):
    request: Literal["reprocess"]
    id: Id
    settings: dict[str, Any] = {}  # the API's keywords
    back: bool = False  # start from the settings before the last change


class Export(_Request):
    request: Literal["export"]
    id: Id
    format: Literal["masslist", "calibrants", "mzml", "xy", "unidec", "mfassignr", "methods"]


class Zoom(_Request):
    request: Literal["spectrum"]
    id: Id
    low: Place | None = None
    high: Place | None = None
    width: int = Field(1000, ge=1, le=8000)
    axis: Literal["mz", "hz"] = "mz"
    magnitude: bool = False
    vendor: bool = False  # makes that magnitude the raw one under a sine bell
    scan: int | None = Field(None, ge=1)
    coefficients: Coefficients | None = None  # preview under these, instead of what was written
    fit: bool = False  # a limit that is not given is that of the ions, and not of the band
    or_peaks: bool = False  # of a scan whose source is gone, the peaks alone will do


class Transient(_Request):
    request: Literal["transient"]
    id: Id
    width: int = Field(1000, ge=1, le=8000)
    low: Place = 0.0  # in seconds
    high: Place | None = None


class ByHand(_Request):
    request: Literal["check", "tune", "store"]
    id: Id
    coefficients: Coefficients
    keep_better: bool = False  # `store` leaves a function that has better support


class IonImage(_Request):
    request: Literal["image"]
    id: Id
    mz: float = Field(gt=0, le=1e7)
    ppm: float = Field(5.0, gt=0, le=1e5)


class Map(_Request):
    request: Literal["map"]
    id: Id
    low: Place | None = None
    high: Place | None = None
    precursor_low: Place | None = None
    precursor_high: Place | None = None
    width: int = Field(600, ge=1, le=2000)
    height: int = Field(300, ge=1, le=1200)


class Cross(_Request):
    request: Literal["cross"]
    id: Id
    precursor_mz: Place
    fragment_mz: Place
    low: Place | None = None  # of the fragment scan
    high: Place | None = None


AboutResult = About | Reprocess | Export | Zoom | Transient | ByHand | IonImage | Map | Cross
Request = Status | Results | Functions | Trend | Charts | AboutResult
PARSER: TypeAdapter[Request] = TypeAdapter(Annotated[Request, Field(discriminator="request")])
CHANGES = ("store", "restore", "reprocess")

_FIELDS = {
    "mz": "the m/z",
    "ppm": "the tolerance in ppm",
    "id": "the result's id",
    "coefficients": "the phase function",
}
_FAULTS = {
    "missing": "{field} is missing",
    "extra_forbidden": "it takes no {field}",
    "greater_than": "{field} must be above {gt:,.0f}",
    "greater_than_equal": "{field} must be {ge:,.0f} or more",
    "less_than_equal": "{field} must be {le:,.0f} or less",
    "literal_error": "{field} must be {expected}",
    "too_short": "{field} needs {min_length} terms or more",
    "too_long": "{field} has {max_length} terms at most",
    "string_too_long": "{field} has {max_length} letters at most",
    "union_tag_invalid": "it must be one of {expected_tags}",
    "union_tag_not_found": "it does not say which request it is",
}


def in_words(error: ValidationError) -> str:
    """The first thing that is wrong with a request."""
    problem = error.errors()[0]
    if name := next(iter(problem["loc"][1:]), None):
        usual = "{field} is missing" if problem["input"] is None else "{field} is not valid"
    else:
        usual = "it is no JSON object"
    field, limits = _FIELDS.get(str(name), str(name)[:50]), problem.get("ctx", {})
    fault = _FAULTS.get(problem["type"], usual).format(field=field, **limits)
    return f"The request was refused: {fault}."
