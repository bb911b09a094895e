"""imzML 1.1: mzML whose arrays stand in a second file.

It is written here because what pyimzML writes is invalid against the schema, and has no place for
the MS level, the analyser or the pixel size.
"""

import hashlib
import shutil
import uuid
from array import array
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import IO
from xml.sax.saxutils import quoteattr

import numpy as np

from .. import VERSION
from . import terms
from .scan_order import scan_order
from .terms import Precursor, Run, Scan, Term

MICROMETRE = Term("UO:0000017", "micrometer")
COUNTS = Term("MS:1000131", "number of detector counts")
STORED = [Term("MS:1000576", "no compression"), Term("IMS:1000101", "external data", "true")]
ARRAYS = {
    "mzArray": [Term("MS:1000514", "m/z array", unit=terms.MZ), Term("MS:1000523", "64-bit float")],
    "intensityArray": [
        Term("MS:1000515", "intensity array", unit=COUNTS),
        Term("MS:1000521", "32-bit float"),
    ],
}
VOCABULARIES = {
    "MS": ("Proteomics Standards Initiative Mass Spectrometry Ontology", "ms/psi-ms.obo"),
    "UO": ("Unit Ontology", "uo.obo"),
}
IMS_URI = "https://raw.githubusercontent.com/imzML/imzML/master/imagingMS.obo"
NAMESPACE = "http://psi.hupo.org/ms/mzml"
SCHEMA = "http://psidev.info/files/ms/mzML/xsd/mzML1.1.0.xsd"


class _Binary:
    """The `.ibd` file. It begins with the identifier that ties it to its XML."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.sha1, self.identifier = file, hashlib.sha1(), uuid.uuid4()
        self.add(np.frombuffer(self.identifier.bytes, np.uint8))

    def add(self, values: np.ndarray) -> list[Term]:
        """Append an array, and return the terms that say where it is."""
        offset, data = self._file.tell(), values.tobytes()
        self._file.write(data)
        self.sha1.update(data)
        return [
            Term("IMS:1000103", "external array length", values.size),
            Term("IMS:1000104", "external encoded length", len(data)),
            Term("IMS:1000102", "external offset", offset),
        ]


def write_imzml(
    path: Path,
    run: Run,
    scans: Iterable[Scan],
    pixel_um: tuple[float, ...] | None,
    create: Callable[[Path], IO[bytes]],
) -> None:
    """Scans with no pixel are left out. Profiles share the first one's m/z.

    `create` opens a file to write. The head of the XML is only known at the end, so the rest waits
    in a third file.
    """
    pixels, mz_place, body = array("i"), None, path.with_suffix(".part")
    with create(path.with_suffix(".ibd")) as file, create(body) as spectra:
        binary = _Binary(file)
        for scan in scans:
            if not scan.pixel:
                continue
            mz, intensity = scan.mz, scan.intensity
            if not mz.size:  # several readers cannot take an empty spectrum
                mz, intensity = np.array([run.scan_window[0].value]), np.zeros(1)
            if mz_place is None or not run.profile:
                mz_place = binary.add(mz.astype("<f8"))
            places = mz_place, binary.add(intensity.astype("<f4"))
            spectra.write(_bytes(_spectrum(run, scan, len(pixels) // 2, mz.size, places)))
            pixels.extend(scan.pixel)
    order = np.array(pixels).reshape(-1, 2)
    geometry = scan_order(order) + _geometry(order.max(axis=0, initial=0).tolist(), pixel_um)
    with create(path) as xml, body.open("rb") as spectra:
        xml.write(_bytes(_head(run, binary, geometry, len(order))))
        shutil.copyfileobj(spectra, xml)
        xml.write(b"</spectrumList>\n</run>\n</mzML>\n")
    body.unlink()


def _bytes(text: str) -> bytes:
    return text.encode("ascii", "xmlcharrefreplace")


def _open(tag: str, **attributes: object) -> str:
    return f"<{tag}" + "".join(f" {k}={quoteattr(str(v))}" for k, v in attributes.items())


def _tag(tag: str, /, *children: str, **attributes: object) -> str:
    inside = "".join(children)
    return _open(tag, **attributes) + (f">\n{inside}</{tag}>\n" if inside else "/>\n")


def _list(tag: str, /, *children: str) -> str:
    return _tag(tag, *children, count=len(children))


def _params(known: Iterable[Term], free: Mapping[str, str] | None = None) -> str:
    lines = []
    for accession, name, value, unit in known:
        about = {"cvRef": accession.partition(":")[0], "accession": accession, "name": name}
        about["value"] = str(value)
        if unit:
            about["unitCvRef"] = unit.accession.partition(":")[0]
            about |= {"unitAccession": unit.accession, "unitName": unit.name}
        lines.append(_tag("cvParam", **about))
    return "".join(lines + [_tag("userParam", name=k, value=v) for k, v in (free or {}).items()])


def _geometry(extent: list[int], pixel_um: tuple[float, ...] | None) -> list[Term]:
    found = [
        Term("IMS:1000042", "max count of pixels x", extent[0]),
        Term("IMS:1000043", "max count of pixels y", extent[1]),
    ]
    if pixel_um:  # with no needless decimals: SCiLS takes only a whole number
        found += [
            Term("IMS:1000044", "max dimension x", round(extent[0] * pixel_um[0]), MICROMETRE),
            Term("IMS:1000045", "max dimension y", round(extent[1] * pixel_um[1]), MICROMETRE),
            Term("IMS:1000046", "pixel size (x)", f"{pixel_um[0]:g}", MICROMETRE),
            Term("IMS:1000047", "pixel size y", f"{pixel_um[1]:g}", MICROMETRE),
        ]
    return found


def _head(run: Run, binary: _Binary, geometry: list[Term], count: int) -> str:
    layout = Term("IMS:1000030", "continuous") if run.profile else Term("IMS:1000031", "processed")
    identity = [
        Term("IMS:1000080", "universally unique identifier", f"{{{binary.identifier}}}".upper()),
        Term("IMS:1000091", "ibd SHA-1", binary.sha1.hexdigest().upper()),
    ]
    source = {"id": "source", "name": run.source_name, "location": run.location}
    groups = {name: known + STORED for name, known in ARRAYS.items()}
    groups["spectrum"] = [run.shape] + [run.polarity()] * (not run.both_polarities)
    parts = (
        ("source", terms.ION_SOURCE),
        ("analyzer", terms.ANALYZER),
        ("detector", terms.DETECTOR),
    )
    components = (_tag(part, _params([term]), order=n) for n, (part, term) in enumerate(parts, 1))
    method = _tag(
        "processingMethod", _params(run.steps, run.processing), order=0, softwareRef="icrphase"
    )
    root = {"xmlns": NAMESPACE, "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance"}
    root |= {"xsi:schemaLocation": f"{NAMESPACE} {SCHEMA}", "version": "1.1"}
    sections = [
        _list(
            "cvList",
            *(
                _tag("cv", id=name, fullName=title, URI=f"http://purl.obolibrary.org/obo/{file}")
                for name, (title, file) in VOCABULARIES.items()
            ),
            _tag("cv", id="IMS", fullName="Mass Spectrometry Imaging Ontology", URI=IMS_URI),
        ),
        _tag(
            "fileDescription",
            _tag("fileContent", _params([*run.content, layout, *identity])),
            _list("sourceFileList", _tag("sourceFile", _params(run.source), **source)),
        ),
        _list(
            "referenceableParamGroupList",
            *(_tag("referenceableParamGroup", _params(v), id=k) for k, v in groups.items()),
        ),
        _list(
            "softwareList",
            _tag("software", _params([terms.SOFTWARE]), id="icrphase", version=VERSION),
        ),
        _list("scanSettingsList", _tag("scanSettings", _params(geometry), id="image")),
        _list(
            "instrumentConfigurationList",
            _tag(
                "instrumentConfiguration",
                _params(run.instrument),
                _list("componentList", *components),
                id="IC",
            ),
        ),
        _list("dataProcessingList", _tag("dataProcessing", method, id="DP")),
    ]
    return (
        f'<?xml version="1.0" encoding="ISO-8859-1"?>\n{_open("mzML", **root)}>\n'
        + "".join(sections)
        + '<run id="run" defaultInstrumentConfigurationRef="IC" defaultSourceFileRef="source"'
        + (f' startTimeStamp="{run.started}">\n' if run.started else ">\n")
        + f'<spectrumList count="{count}" defaultDataProcessingRef="DP">\n'
    )


def _spectrum(run: Run, scan: Scan, index: int, size: int, places: Iterable[list[Term]]) -> str:
    assert scan.pixel
    position = [
        Term("IMS:1000050", "position x", scan.pixel[0]),
        Term("IMS:1000051", "position y", scan.pixel[1]),
        Term("IMS:1000052", "position z", 1),
    ]
    window = _list("scanWindowList", _tag("scanWindow", _params(run.scan_window)))
    own = _tag("scan", _params(position + terms.start_time(scan), scan.marks), window)
    arrays = (
        _tag(
            "binaryDataArray",
            _tag("referenceableParamGroupRef", ref=name),
            _params(place),
            _tag("binary"),
            encodedLength=0,
        )
        for name, place in zip(ARRAYS, places, strict=True)
    )
    return _tag(
        "spectrum",
        _tag("referenceableParamGroupRef", ref="spectrum"),
        _params(run.about(scan) + [run.polarity(scan)] * run.both_polarities),
        _tag("scanList", _params([Term("MS:1000795", "no combination")]), own, count=1),
        _precursor(precursor) if (precursor := run.precursor(scan)) else "",
        _list("binaryDataArrayList", *arrays),
        index=index,
        id=f"scan={scan.number}",
        defaultArrayLength=size,
    )


def _precursor(own: Precursor) -> str:
    ion = [terms.SELECTED_ION.of(own.mz), *[terms.CHARGE.of(own.charge)] * bool(own.charge)]
    precursor = _tag(
        "precursor",
        _tag("isolationWindow", _params(own.isolation_window)),
        _list("selectedIonList", _tag("selectedIon", _params(ion))),
        _tag("activation", _params(own.activation)),
    )
    return _list("precursorList", precursor)
