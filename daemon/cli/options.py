"""Options that several commands share. None means that the config decides."""

from pathlib import Path
from typing import Annotated

from typer import Option

Output = Annotated[Path | None, Option(metavar="DIR", help="The folder that gets the spectra.")]
Watch = Annotated[
    Path | None, Option(metavar="DIR", help="The folder that the instrument writes in.")
]
Store = Annotated[
    Path | None,
    Option(metavar="FILE", help="The SQLite store. Default: in the user's data folder."),
]
ConfigFile = Annotated[
    Path | None, Option("--config", metavar="FILE", help="A TOML file; see `icrphase init`.")
]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else.")]
Window = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="auto, none, half-hann (default), half-sine, exponential:F, continued:F, "
        "shifted-sine:F, kilgour:F or hann.",
    ),
]
ZeroFill = Annotated[
    int | None, Option(metavar="N", help="Doublings of the length. Default: 1, or 2 under auto.")
]
Baseline = Annotated[
    bool | None, Option("--baseline/--no-baseline", help="Correct the baseline. Default: yes.")
]
DriftCorrection = Annotated[
    bool | None,
    Option(
        "--drift-correction/--no-drift-correction",
        help="Take out the drift and sidebands that all ions share. Default: yes.",
    ),
]
MinSnr = Annotated[
    float | None, Option(metavar="N", help="Where the peak list starts. Default: about 6.")
]
Magnitude = Annotated[
    bool | None,
    Option("--magnitude/--no-magnitude", help="Write the magnitude spectrum, to compare with."),
]
Method = Annotated[str | None, Option(metavar="NAME", help="autophaser (default) or qi.")]
Phid = Annotated[bool | None, Option("--phid/--no-phid", help="Also write the phased transient.")]
Profile = Annotated[
    bool | None, Option("--profile/--centroids", help="How the scans of a series are written.")
]
Calibrants = Annotated[
    list[str] | None,
    Option(
        metavar="FILE_OR_NAME",
        help="Recalibrate on a list: a file, method, cho, petroleum, series:FORMULA, natfa, "
        "naformate, arginine, csi, tunemix, matrix or background. May be repeated.",
    ),
]
CalibrationPpm = Annotated[
    float | None, Option(metavar="PPM", help="How far a calibrant is looked for. Default: 30.")
]
Export = Annotated[
    list[str] | None,
    Option(
        metavar="FORMAT",
        help="Also write mzml, xy, unidec, mfassignr, or an image's regions. May be repeated.",
    ),
]
PixelSize = Annotated[
    str | None,
    Option(metavar="UM", help="Of an image, as in 50 or 50x20. Default: the .mis file's."),
]
Publish = Annotated[str | None, Option(metavar="tcp://HOST:PORT", help="The daemon's PUB socket.")]
Query = Annotated[str | None, Option(metavar="tcp://HOST:PORT", help="The daemon's query socket.")]
Http = Annotated[str | None, Option(metavar="HOST:PORT", help="Where the page is served.")]
Keys = Annotated[Path | None, Option(metavar="DIR", help="CURVE keys, from `icrphase keys`.")]
Insecure = Annotated[
    bool | None, Option("--insecure", help="Serve other PCs with no keys and no token.")
]
Browser = Annotated[bool, Option("--browser/--no-browser", help="Open the page.")]
