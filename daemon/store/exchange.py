"""The versioned JSON file that moves functions between PCs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...core import VERSION
from ...core.acquisition import sequence_key
from ...core.bruker.parameters import with_key_types
from ...core.errors import IcrphaseError
from ...core.text import decode
from . import functions
from .ledger import Row

FORMAT = "icrphase-phase-functions"
FORMAT_VERSION = 1


class _Finite(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Conditions(_Finite):
    trap_v: float
    accumulation_s: float
    attenuation_db: float


class Function(_Finite):
    key: str
    sequence: dict[str, bool | int | float | str]
    coefficients: list[float] = Field(min_length=3, max_length=6)
    origin: Literal["autophaser", "stored", "refined", "qi", "manual"]
    pinned: bool
    conditions: _Conditions
    confirmed_u: tuple[float, float] | None
    clusters: int = Field(ge=0, le=10**9)
    fom: float | None
    source: str | None
    created: str


class _Header(BaseModel):
    format: Literal["icrphase-phase-functions"]
    version: int


class _File(_Header):
    functions: list[Function]


def describe(row: Row) -> dict[str, Any]:
    """A stored function, with the fields that an export has."""
    return {name: row[name] for name in Function.model_fields}


def export_functions(rows: Sequence[Row]) -> dict[str, Any]:
    """The content of an export file."""
    described = [describe(row) for row in rows]
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "icrphase": VERSION,
        "functions": described,
    }


def read_export(path: Path) -> list[Function]:
    """The functions of an export file. Raises IcrphaseError if it is none, or a newer one."""
    try:
        text = decode(path.read_bytes())
        if (version := _Header.model_validate_json(text).version) > FORMAT_VERSION:
            raise IcrphaseError(f"{path}: version {version} is from a newer icrphase. Upgrade.")
        found = _File.model_validate_json(text).functions
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"])) or "the file"
        raise IcrphaseError(
            f"{path}: not an export of icrphase ({where}: {problem['msg']})."
        ) from None
    for function in found:
        if function.key != sequence_key(function.sequence):
            function.sequence = with_key_types(function.sequence)
        if function.key != sequence_key(function.sequence):
            raise IcrphaseError(f"{path}: the key {function.key} does not match its sequence.")
    return found


def import_functions(db: sa.Connection, found: Sequence[Function]) -> dict[str, str]:
    """Return what happened to each key. A replaced function stays in the history."""
    outcome = {}
    for function in found:
        current = functions.active(db, function.key)
        if current and current["coefficients"] == function.coefficients:
            outcome[function.key] = "unchanged"
        elif current and current["pinned"]:
            outcome[function.key] = "skipped: the function here is pinned"
        else:
            functions.install(db, function.model_dump(mode="json"), "replaced")
            outcome[function.key] = "imported"
    return outcome
