"""The requests that have a result processed again, and what can be chosen for that."""

from ...core.errors import BadSettings
from ...core.masses.builtin import NAMES
from ...core.settings import AUTO, EXPORTS, WINDOWS, Settings, Window
from ..jobs import again
from ..jobs.job import Workplace
from ..output.changes import changed_settings
from ..output.record import Record, RecordedSettings
from ..store import functions, ledger
from .requests import Reprocess
from .wire import Fields


def choices(place: Workplace, record: Record) -> Fields:
    settings, earlier = _settings(place, record), _earlier(place, record)
    return {
        "settings": _keywords(settings),
        "hindrance": again.hindrance(place, record),
        "back": changed_settings(settings, earlier, record.kind == "2d") if earlier else [],
        "restorable": place.store.read(functions.is_set_by_hand_on, record),
        "windows": [str(Window.parse(name)) for name in (AUTO, *WINDOWS)],
        "lists": list(NAMES),
        "exports": list(EXPORTS),
    }


def reprocess(request: Reprocess, place: Workplace, record: Record) -> Fields:
    old = _settings(place, record)
    if not (start := _earlier(place, record) if request.back else old):
        raise BadSettings(f"{record.name} has had no other settings to go back to.")
    again.ask_for(place, record, new := again.amended(start, request.settings))
    return {"settings": _keywords(new), "changes": changed_settings(old, new, record.kind == "2d")}


def with_phase(place: Workplace, record: Record, phase: tuple[float, ...] | None) -> Fields:
    """After the stored function has changed. That stands, even if this result cannot follow."""
    keywords = {"phase": phase} | ({"magnitude": False} if phase else {})
    try:
        again.ask_for(place, record, again.amended(_settings(place, record), keywords))
    except BadSettings as error:
        return {"not_redone": str(error)}
    return {"not_redone": None}


def _settings(place: Workplace, record: Record) -> Settings:
    entry = place.store.read(ledger.find, record.id)
    return again.settings_of(place, entry) if entry else record.settings_again()


def _earlier(place: Workplace, record: Record) -> Settings | None:
    """While a change still waits, the step back is to the result's own settings."""
    waits = record.settings and _settings(place, record) != record.settings_again()
    earlier = record.settings if waits else record.earlier_settings
    return earlier.again() if earlier else None


def _keywords(settings: Settings) -> Fields:
    values = RecordedSettings.of(settings).plain()
    return {key: values[setting.name] for key, setting in again.BY_KEYWORD.items()}
