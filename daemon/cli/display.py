"""Tables and lines for a terminal. A user's text is never read as markup or as a control code."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..paths import shown

COLOURS = {
    "absorption": "green",
    "magnitude": "yellow",
    "failed": "red",
    "ok": "green",
    "FAILED": "red",
}
MOST_ROWS = 40

console = Console(markup=False, highlight=False, emoji=False)


def plain(value: object) -> Text:
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", "" if value is None else shown(value))
    return Text(text, COLOURS.get(text, ""))


def say(text: object) -> None:
    console.print(plain(text), soft_wrap=True)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=None, pad_edge=False, header_style="bold")
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    console.print(table)


def figure(value: float | None, form: str) -> str:
    return "" if value is None else form.format(value)


def show_results(records: Sequence[Mapping[str, Any]]) -> None:
    if len(records) > MOST_ROWS:
        say(f"The last {MOST_ROWS} of {len(records)}:")
    rows = []
    for record in records[-MOST_ROWS:]:
        phase, gains = record["phase"] or {}, record.get("vendor_gains") or {}
        rows.append(
            [
                record["name"],
                "gone" if record.get("gone") else record["status"],
                phase.get("origin"),
                figure(phase.get("fom"), "{:.3f}"),
                figure(record.get("resolving_power_400"), "{:,.0f}"),
                figure(gains.get("resolving_power"), "x{:.2f}"),
                figure(gains.get("signal_to_noise"), "x{:.2f}"),
                f"{record['seconds']:.2f}",
            ]
        )
    show_table(["Acquisition", "Status", "Origin", "FoM", "R at 400", "Gain", "S/N", "Sec."], rows)
    if any(record.get("vendor_gains") for record in records[-MOST_ROWS:]):
        say("Gains are over the sine-bell magnitude spectrum of the same transient.")
    for record in records:
        if (masses := record.get("calibration")) and masses["status"] == "internal":
            say(f"{record['name']}: {_calibrated(masses)}")
        for remark in filter(None, [record["reason"], *record.get("notes", ())]):
            say(remark if record["source"] in remark else f"{record['name']}: {remark}")


def show_changes(records: Sequence[Mapping[str, Any]]) -> None:
    for record in records:
        if changes := "; ".join(record.get("changes", ())):
            say(f"{record['name']}: replaces an output with other settings. Changed: {changes}.")


def mass_scales(records: Sequence[Mapping[str, Any]]) -> str | None:
    """How many results are on the calibrants' scale, and which are not, if any were given."""
    masses = [(r["name"], r.get("calibration") or {}) for r in records if r["status"] != "failed"]
    if not any(own.get("given") for _, own in masses):
        return None
    others = [name for name, own in masses if own.get("status") != "internal"]
    text = f"Masses: {len(masses) - len(others)} of {len(masses)} internal."
    return f"{text} By the instrument's calibration: {', '.join(others)}." if others else text


def _calibrated(masses: Mapping[str, Any]) -> str:
    errors = f"{masses['before_ppm']:.2g} ppm RMS before"
    errors += figure(masses["held_out_ppm"], ", {:.2g} held out after")
    low, high = masses["range_mz"]
    name = PurePath(masses["list"]).name
    name += f" (column '{masses['column']}')" if masses.get("column") else ""
    series = f" Series: {'; '.join(masses['series'])}." if masses.get("series") else ""
    return (
        f"Calibrated on {masses['count']} of {name}, m/z {low:.0f} to {high:.0f}: {errors}.{series}"
    )
