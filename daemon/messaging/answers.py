"""From a request to its reply. Every failure becomes a reply too."""

from collections.abc import Callable, Mapping

import numpy as np
from pydantic import ValidationError

from ...core.errors import BadSettings, IcrphaseError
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
from . import files, reprocess, series
from . import requests as r
from .by_hand import by_hand, restore
from .cache import Cache
from .time_domain import time_domain
from .two_d import two_d
from .wire import Fields, pack
from .zoom import residuals, zoom


class UnknownResult(BadSettings):
    """No result has that id, or no longer."""


class Responder:
    """Answers the requests of the query socket, from the store and the outputs."""

    def __init__(
        self,
        place: Workplace,
        status: Callable[[], Fields],
        growing: Callable[[], Mapping[str, Record]],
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
            text = r.in_words(error)
        except UnknownResult as error:
            return pack({"ok": False, "error": str(error), "unknown": True}, {})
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
                page = request.limit, request.search, request.offset
                found = store.read(ledger.recent, *page, request.order == "acquired")
                growing = [record.plain() for record in self._growing().values()]
                return {"results": self._as_they_stand(found), "growing": growing}, {}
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
            fields, arrays = self._about(request, record)
        except FileNotFoundError:
            if record.output and not is_whole(record.folder):
                raise BadSettings(f"The output {record.output} is gone.") from None
            raise
        # A result can be made again under its id, and a viewer must not mix the two.
        return fields | {"finished": record.finished}, arrays

    def _as_they_stand(self, records: list[Fields]) -> list[Fields]:
        asked = self._place.store.read(ledger.asked_again)
        return [
            record | {"redo_waits": True} if record["id"] in asked else record
            for record in map(with_presence, records)
        ]

    def _about(self, request: r.AboutResult, record: Record) -> tuple[Fields, Arrays]:
        cache = self._cache
        match request:
            case r.About(request="result"):
                return {"result": self._as_they_stand([record.plain()])[0]}, {}
            case r.About(request="choices"):
                return reprocess.choices(self._place, record), {}
            case r.Reprocess():
                return reprocess.reprocess(request, self._place, record), {}
            case r.About(request="restore"):
                return restore(record, self._place), {}
            case r.About(request="chromatogram"):
                return series.chromatogram(record, self._journal(record), cache)
            case r.IonImage():
                journal = self._journal(record)
                return {}, series.ion_image(record, journal, cache, request.mz, request.ppm)
            case r.Zoom(scan=int(number)):
                self._spare_a_writer(record)
                journal = self._journal(record)
                what = number, str(journal.state["decision"]), journal.state["digest"]
                try:
                    view = cache.get(
                        record, what, lambda: series.scan_view(record, journal, cache, number)
                    )
                except series.NoProfile as error:
                    if not (request.or_peaks and record.output):
                        raise
                    peaks = series.scan_peaks(record, journal, cache, number)
                    fields, arrays = zoom(request, record, cache, peaks)
                    return fields | {"no_profile": str(error)}, arrays
                return zoom(request, record, cache, view)
        if not record.output:
            raise BadSettings("This result has no spectrum.")
        match request:
            case r.Zoom():
                return zoom(request, record, cache, None)
            case r.Transient():
                return time_domain(request, record, cache)
            case r.ByHand():
                return by_hand(request, record, cache, self._place)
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
        return two_d(request, record, cache)

    def _record(self, job_id: str) -> Record:
        if growing := self._growing().get(job_id):
            return growing
        if not (row := self._place.store.read(ledger.find, job_id)):
            raise UnknownResult(f"There is no result with the id {job_id}.")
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
