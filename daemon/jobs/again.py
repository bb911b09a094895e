"""Processing a result again: which settings it gets, and whether it can be done.

What an operator asks for waits in the ledger until an output has it. From then on the record holds
the choice, so it lasts as long as either the ledger or the output does.
"""

import difflib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import BadSettings
from ...core.formats.mzml import require_writer
from ...core.masses.library import Library
from ...core.settings import DECLARED, UNSAID, Settings, usual_zero_fill
from ..config import calibrant_names
from ..logs import log
from ..output.record import Record, job_id
from ..paths import remove_tree, shown, usable
from ..store import ledger
from .job import Job, Plan, Workplace, check_memory, earlier_result
from .tree import is_same_stamp

BY_KEYWORD = {setting.key: setting for setting in DECLARED}


def settings_of(place: Workplace, entry: ledger.Entry) -> Settings:
    """Those that are asked for, or else the result's own. A failure has none, but the config's."""
    if recorded := entry.redo_settings or entry.record.settings:
        return recorded.again()
    return place.config.for_folder(place.config.settings(), Path(entry.record.name))


def amended(old: Settings, keywords: Mapping[str, Any]) -> Settings:
    """Change what `keywords` name, and what follows from that. None stands for the default."""
    new = {}
    for key, value in keywords.items():
        if key not in BY_KEYWORD:
            close = difflib.get_close_matches(key, BY_KEYWORD, 1)
            hint = f" Did you mean '{close[0]}'?" if close else ""
            raise BadSettings(f"There is no setting '{key[:50]}'.{hint}")
        given = _lists(value) if key == "calibrants" else value
        new[BY_KEYWORD[key].name] = BY_KEYWORD[key].checked(given)
    if "zero_fill" in new:
        new.setdefault("zero_fill_2d", new["zero_fill"])
    if new.get("window", old.window) != old.window:
        new.setdefault("window_2d", new["window"])
        if old.zero_fill == usual_zero_fill(old.window):
            new.setdefault("zero_fill", UNSAID)
    return replace(old, **new)


def _lists(value: Any) -> Any:
    try:
        return calibrant_names(value, Path())
    except ValueError as error:
        raise BadSettings(f"calibrants: {error}.") from None


def source_is_gone(record: Record) -> str:
    """The sentence for an acquisition that was archived."""
    return f"The source {record.source} is gone: it was moved, renamed or deleted."


def hindrance(place: Workplace, record: Record) -> str | None:
    """Why this daemon cannot process a result again, whatever the settings."""
    if record.status == "acquiring":
        return "The run is still growing. It can be processed again once it is finished."
    if record.mean and record.mean.sources:
        return "This is a mean of several acquisitions. Make it again with `icrphase average`."
    if record.id != job_id(record.source, place.root):
        return (
            f"This result is not in the daemon's output folder, {shown(place.root)}. Make it again "
            "with `icrphase process`."
        )
    source = usable(record.source)
    if os.path.isdir(source):
        return None
    if any(os.path.isfile(path) for path in (source, *source.parents)):
        return "The source is in a zip file. Process that again with `icrphase process`."
    return f"{source_is_gone(record)} Put it back to process it again."


def ask_for(place: Workplace, record: Record, settings: Settings) -> None:
    """Enter the wish in the ledger. Raises BadSettings for one that is sure to fail."""
    if cause := hindrance(place, record):
        raise BadSettings(cause)
    Library().lists(settings.calibrants)
    if "mzml" in settings.export:
        require_writer()
    if about := record.acquisition:
        check_memory(place.config, record.name, settings, about.samples)
        scans = record.series.scans if record.series else 1
        if settings.scans and (record.kind == "2d" or settings.scans[1] > scans):
            has = f"has {scans} scans" if record.series else "is no series of scans"
            raise BadSettings(f"Scans cannot go up to {settings.scans[1]}: {record.name} {has}.")
    place.store.write(ledger.ask_again, record.id, settings)


def as_chosen(place: Workplace, job: Job, planned: Plan) -> Job:
    """The config's settings give way to an operator's, and to those of a result that is redone."""
    entry, earlier = planned.entry, earlier_result(place, job, planned)
    if entry and entry.redo_settings and (earlier or not entry.record.output):
        return replace(job, settings=entry.redo_settings.again(), chosen=True)
    if earlier and (earlier.settings_chosen or (entry and entry.redo)):
        return replace(job, settings=earlier.settings_again(), chosen=earlier.settings_chosen)
    return job


def is_redo_of_standing_output(entry: ledger.Entry | None, stamp: str) -> bool:
    """Such a job may fail, and the result that there is stays as good as it was."""
    return bool(entry and entry.redo and entry.record.output and is_same_stamp(entry.stamp, stamp))


def give_up(place: Workplace, record: Record, cause: str) -> Record:
    """Leave a result as it is, and note why it was not done again."""
    record = record.model_copy(update={"not_redone": shown(cause)})
    cleared = {"redo": False, "redo_settings": None, "record": record.plain()}
    place.store.write(ledger.amend, record.id, **cleared)
    remove_tree(place.journal(record.source))
    log.warning("not processed again", source=record.source, reason=cause)
    return record
