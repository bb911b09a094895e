"""A job that has failed: its record, and what becomes of an earlier output."""

import contextlib
from pathlib import Path

from ...core.bruker.folder import open_source
from ...core.errors import BadAcquisition, BeingWritten
from ..logs import log
from ..output import staging
from ..output.describe import failed_record
from ..output.locks import placing
from ..output.record import Record, job_id
from ..paths import same
from ..store import ledger
from .contents import is_made_from, read_contents
from .job import Job, Workplace, log_result, output_digest, target_of
from .tree import is_same_stamp


def record_failure(
    place: Workplace, job: Job, error: Exception | str, lasting: bool = True
) -> Record:
    """A failure that is not `lasting` is tried again at the next start."""
    reason = str(error)
    unfit, busy = isinstance(error, BadAcquisition), isinstance(error, BeingWritten)
    if not busy and (aside := _set_old_output_aside(place, job, unfit)):
        reason += f" The output of its earlier data is now {aside}."
    record = failed_record(job.subject(place.root), reason, job.seconds)
    place.store.write(ledger.enter, record, place.root, job.name, job.stamp if lasting else "")
    log_result(record)
    return record


def _set_old_output_aside(place: Workplace, job: Job, unfit: bool) -> Path | None:
    """An output must not pass for that of data which have since taken its source's place."""
    entry = place.store.read(ledger.find, job_id(job.folder, place.root))
    try:
        target = target_of(place, job, "", entry)
        if not (record := staging.read_record(target)) or not same(record.source, job.folder):
            return None
        untouched = entry and entry.record.output and is_same_stamp(entry.stamp, job.stamp)
        if untouched or not job.folder.is_dir():
            return None
        with contextlib.suppress(BadAcquisition):
            kind = record.settings.plain().get("kind") if record.settings else None
            source = open_source(job.folder, kind)
            # Unless the data are at fault, they need not be read through to be recognised.
            same_data = output_digest(source) == record.digest
            if same_data and (
                not unfit or is_made_from(record, source, job.stamp, None, read_contents)
            ):
                return None
        with placing(place.root):  # another command may have just replaced it
            unchanged = staging.read_record(target) == record
            return staging.set_aside(target, record) if unchanged else None
    except OSError as error:
        log.warning(
            "an old output could not be set aside", source=str(job.folder), cause=str(error)
        )
        return None
