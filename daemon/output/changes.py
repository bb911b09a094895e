"""How a result's settings differ from those of the output that it replaces."""

from typing import Any

from ...core.settings import DECLARED, Settings
from ..paths import shown
from .record import Record

FOLLOWING = {"window_2d": "window", "zero_fill_2d": "zero_fill"}  # what each is for in a 2D run
UNSET = {"min_snr": "default", "scans": "all", "phase": "automatic"}


def changed_settings(old: Settings, new: Settings, two_d: bool) -> list[str]:
    """Each as in "window from half-hann to hann"."""
    changed = [s for s in DECLARED if getattr(old, s.name) != getattr(new, s.name)]
    names = {setting.name for setting in changed}
    return [
        f"{s.key} from {_told(s.name, getattr(old, s.name))} to "
        f"{_told(s.name, getattr(new, s.name))}"
        for s in changed
        if s.name not in FOLLOWING or (two_d and FOLLOWING[s.name] not in names)
    ]


def replacing(record: Record, old: Record | None) -> Record:
    """Add what has changed, and what a step back needs. `old` is an output of the same data."""
    if not (old and old.settings):
        return record
    changes = changed_settings(old.settings_again(), record.settings_again(), record.kind == "2d")
    earlier = old.settings if changes else old.earlier_settings
    if _is_internal(old) and not _is_internal(record):
        changes.append("the internal calibration is dropped, so the masses are the instrument's")
    known = {"earlier_settings": earlier, "changes": changes}
    return record.model_copy(update={name: value for name, value in known.items() if value})


def _is_internal(record: Record) -> bool:
    return bool(record.calibration and record.calibration.status == "internal")


def _told(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if value is None or value == ():
        return UNSET.get(name, "none")
    if name == "phase":
        return "(" + ", ".join(f"{term:.3f}" for term in value) + ")"
    if isinstance(value, tuple):
        return ("-" if name == "scans" else ", ").join(_told("", part) for part in value)
    return f"{value:g}" if isinstance(value, float) else shown(str(value))
