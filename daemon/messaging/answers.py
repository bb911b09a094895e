"""From a request to its reply. Every failure becomes a reply too."""

from collections.abc import Callable, Mapping

import numpy as np
from pydantic import ValidationError

from ...core.errors import BadSettings, IcrphaseError
from ...core.twod.overview import extremes
from ...core.twod.reader import Spectrum2D, picture
from ..jobs.job import Workplace
from ..logs import log
from ..output.dataset import Arrays
from ..output.journal import KEPT_AS, Journal
from ..output.record import Record
from ..output.staging import is_whole, with_presence
from ..output.tables import PEAKS, PEAKS_2D
from ..paths import shown
from ..store import checkup, functions, ledger
from ..store.exchange import describe
from . import files, series
from . import requests as r
from .by_hand import by_hand
from .cache import Cache
from .time_domain import time_domain
from .wire import Fields, pack
from .zoom import residuals, zoom

SCAN_POINTS = 20_000


class Responder:
    """Answers the requests of the query socket, from the store and the outputs."""

    def __init__(
        self, place: Workplace, status: Callable[[], Fields], growing: Mapping[str, Record]
    ) -> None:
        self._place, self._status, self._growing = place, status, growing
        self._cache = Cache()

    def answer(self, raw: bytes, local: bool) -> list[bytes]:
        try:
            request = r.PARSER.validate_json(raw)
            if request.request in r.CHANGES and not (local or self._place.config.remote_changes):
                raise BadSettings(
                    "Changes are accepted only from the daemon's own PC (remote_changes)."
                )
            fields, arrays = self._reply(request)
            return pack({**fields, "ok": True}, arrays)
        except ValidationError as error:
            problem = error.errors()[0]
            text = f"Bad request: {'.'.join(map(str, problem['loc']))} {problem['msg']}"[:400]
        except IcrphaseError as error:
            text = str(error)
        except OSError as error:
            text = f"{error.filename}: {error.strerror}."
        except Exception as error:
            log.exception("request failed")
            text = f"The request failed: {error!r}"[:400]
        return pack({"ok": False, "error": shown(text)}, {})

    def _reply(self, request: r.Request) -> tuple[Fields, Arrays]:
        store = self._place.store
        match request:
            case r.Status():
                return {"status": self._status()}, {}
            case r.Results():
                found = store.read(ledger.recent, request.limit, request.search, request.offset)
                return {
                    "results": list(map(with_presence, found)),
                    "growing": [record.plain() for record in dict(self._growing).values()],
                }, {}
            case r.Functions():
                return {
                    "functions": [describe(row) for row in store.read(functions.all_active)]
                }, {}
            case r.Trend():
                return {"observations": store.read(functions.trend, request.key)}, {}
            case r.Charts():
                methods = store.read(checkup.overview)
                method = request.method or (methods[0]["method"] if methods else None)
                charts = store.read(checkup.charts, method) if method else []
                return {"methods": methods, "method": method, "charts": charts}, {}
        record = self._record(request.id)
        try:
            return self._about(request, record)
        except FileNotFoundError:
            if record.output and not is_whole(record.folder):
                raise BadSettings(f"The output {record.output} is gone.") from None
            raise

    def _about(self, request: r.AboutResult, record: Record) -> tuple[Fields, Arrays]:
        cache = self._cache
        match request:
            case r.About(request="result"):
                return {"result": with_presence(record.plain())}, {}
            case r.About(request="chromatogram"):
                return series.chromatogram(record, self._journal(record), cache)
            case r.IonImage():
                journal = self._journal(record)
                return {}, series.ion_image(record, journal, cache, request.mz, request.ppm)
            case r.Zoom(scan=int(number)):
                self._spare_a_writer(record)
                journal = self._journal(record)
                what = number, str(journal.state["decision"]), journal.state["digest"]
                view = cache.get(
                    record, what, lambda: series.scan_view(record, journal, cache, number)
                )
                return zoom(request, record, cache, view)
        if not record.output:
            raise BadSettings("This result has no spectrum.")
        match request:
            case r.Zoom():
                return zoom(request, record, cache, None)
            case r.Transient():
                return time_domain(request, record, cache)
            case r.ByHand():
                return by_hand(request, record, cache, self._place.store)
            case r.About(request="residuals"):
                return residuals(record, cache)
            case r.About(request="calibrants"):
                return {}, files.calibrants(record)
            case r.Export():
                return {}, {
                    "file": np.frombuffer(files.exported(request.format, record, cache), "u1")
                }
            case r.About():
                name = PEAKS_2D if record.kind == "2d" else PEAKS
                return {}, {"csv": np.fromfile(record.folder / name, np.uint8)}
        return {}, _two_d(request, cache.get(record, "2d", lambda: Spectrum2D(record.folder)))

    def _record(self, job_id: str) -> Record:
        if growing := self._growing.get(job_id):
            return growing
        if not (row := self._place.store.read(ledger.find, job_id)):
            raise BadSettings(f"There is no result with the id {job_id}.")
        return row.record

    def _spare_a_writer(self, record: Record) -> None:
        if not self._place.config.follow_growing and record.name in self._status()["acquiring"]:
            raise BadSettings(
                "The run is being written to. Its scans can be shown when it is quiet."
            )

    def _journal(self, record: Record) -> Journal:
        folder = record.folder / KEPT_AS if record.output else self._place.journal(record.source)
        if not record.output:  # the times and spots are read from the source
            self._spare_a_writer(record)
        if not (journal := Journal.load(folder, with_arrays=False)).state:
            raise BadSettings("This result has no scans yet.")
        return journal


def _two_d(request: r.Map | r.Cross, spectrum: Spectrum2D) -> Arrays:
    if isinstance(request, r.Map):
        fragments = _limits(spectrum.fragment_mz, request.low, request.high)
        precursors = _limits(spectrum.precursor_mz, request.precursor_low, request.precursor_high)
        return picture(spectrum, fragments, precursors, request.width, request.height)
    fragment_mz, row = spectrum.fragment_scan(request.precursor_mz)
    precursor_mz, column = spectrum.precursor_scan(request.fragment_mz)
    first, last = np.searchsorted(fragment_mz, _limits(fragment_mz, request.low, request.high))
    fragment_mz, row = fragment_mz[first : last + 1], row[first : last + 1]
    starts = np.arange(0, row.size, -(-row.size // SCAN_POINTS))
    return {
        "fragment_mz": fragment_mz[starts],
        "fragment_scan": extremes(row, starts, 0),
        "precursor_mz": precursor_mz,
        "precursor_scan": column,
    }


def _limits(axis: np.ndarray, low: float | None, high: float | None) -> tuple[float, float]:
    first, last = np.clip(
        [axis[0] if low is None else low, axis[-1] if high is None else high], axis[0], axis[-1]
    )
    return float(min(first, last)), float(max(first, last))
