"""The library of phase functions: what is offered to a spectrum, and what is learned from it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import sqlalchemy as sa

from ...core.acquisition import Acquisition, Conditions, excitation_key, sequence_key
from ...core.phasing.conditions import Observation, predict
from ...core.phasing.decide import Candidate
from ...core.phasing.function import PhaseFunction
from ..output.describe import now
from ..output.record import Phase, Record, Support
from ..paths import same
from . import ledger
from .ledger import Row
from .schema import functions, observations

EARLIER_GENERATIONS = 2
RIVALS = 2
OBSERVATIONS_USED = 60
CLUSTERS_TO_OBSERVE = 8
AMPLE_CLUSTERS = 40
RICH_CLUSTERS = 20  # a spectrum with this many may overturn any function
LIKE_SHARE = 0.6  # of the clusters that confirmed a function, that a poorer one needs for that
PROTEIN_CLUSTERS = 4  # what one protein counts for: its charge states all err alike
LEAST_COVER = 0.7  # of the stored function's range, that a refinement must confirm to replace it


def history(db: sa.Connection, key: str, limit: int | None = None) -> Sequence[Row]:
    """The functions that a pulse sequence has had, the newest first."""
    query = functions.select().where(functions.c.key == key).order_by(functions.c.id.desc())
    return db.execute(query.limit(limit)).mappings().all()


def active(db: sa.Connection, key: str) -> Row | None:
    """The function that is in use for a pulse sequence."""
    query = functions.select().where(functions.c.key == key, functions.c.state == "active")
    return db.execute(query).mappings().first()


def all_active(db: sa.Connection) -> Sequence[Row]:
    """The function in use for each pulse sequence, the newest first."""
    query = functions.select().where(functions.c.state == "active").order_by(functions.c.id.desc())
    return db.execute(query).mappings().all()


def candidates(
    db: sa.Connection, acquisition: Acquisition, same_sweep: bool = False
) -> list[Candidate]:
    """The functions worth checking, the most trusted first. `same_sweep` is for 2D runs."""
    if same_sweep:
        swept = [r for r in all_active(db) if r["excitation_key"] == acquisition.excitation_key]
        return [_candidate(r) for r in sorted(swept, key=lambda r: r["key"] != acquisition.key)[:3]]
    if not (current := active(db, acquisition.key)):
        return []
    if current["pinned"]:
        return [_candidate(current)]
    rows, wanted = history(db, acquisition.key, 200), acquisition.conditions
    kin = [r for r in rows if r["generation"] == current["generation"]]
    if alike := next((r for r in kin if Conditions(**r["conditions"]) == wanted), None):
        offered = [_candidate(alike)]
    else:
        predicted = predict(_observations(db, current), wanted)
        offered = [Candidate(predicted, current["id"], predicted=True)] if predicted else []
    if not alike or alike["id"] != current["id"]:
        offered.append(_candidate(current))
    rivals = [r for r in rows if r["state"] == "rival" and r["id"] > current["id"]][:RIVALS]
    earlier = [r for r in rows if r["state"] == "stale"][:EARLIER_GENERATIONS]
    return offered + [_candidate(r) for r in rivals + earlier]


def worth(clusters: int, one_protein: bool) -> int:
    """How many independent clusters a spectrum's support amounts to."""
    return min(clusters, PROTEIN_CLUSTERS) if one_protein else clusters


def learn(db: sa.Connection, record: Record) -> bool:
    """Take in an absorption result. Return whether the key has a new function to offer."""
    phase, about = record.phase, record.acquisition
    assert phase and about
    phase = phase.model_copy(update={"clusters": worth(phase.clusters, phase.one_protein)})
    current = active(db, phase.key)
    new = {
        "sequence": about.sequence,
        "origin": phase.origin,
        "coefficients": phase.coefficients,
        "conditions": asdict(about.conditions),
        "confirmed_u": phase.confirmed_u,
        "clusters": phase.clusters,
        "fom": phase.fom,
        "source": record.source,
    }
    fate = _fate(db, current, phase) if phase.confirmed else None
    if fate == "stale" and current and not _may_overturn(phase, current):
        if phase.stored_refuted:
            _keep_as_rival(db, new, current)
        return bool(phase.stored_refuted)
    if fate:
        current = install(db, new, fate)
    elif (
        current
        and phase.confirmed
        and phase.origin == "stored"
        and phase.stored_id == current["id"]
        and phase.clusters > current["clusters"]
        and is_as_good(phase, current)
    ):
        support = {name: new[name] for name in ("confirmed_u", "clusters", "fom")}
        db.execute(functions.update().where(functions.c.id == current["id"]).values(**support))
    if current:
        sound = phase.confirmed and phase.clusters >= CLUSTERS_TO_OBSERVE
        db.execute(
            observations.insert(),
            {
                "key": phase.key,
                "generation": current["generation"],
                "origin": phase.origin,
                "fom": phase.fom,
                "drift_deg": phase.drift_deg,
                "conditions": asdict(about.conditions),
                "fitted": phase.fitted if sound and (fate or not phase.stored_refuted) else None,
                "confirmed_u": phase.confirmed_u,
                "created": now(),
            },
        )
    return fate is not None


def _fate(db: sa.Connection, current: Row | None, phase: Phase) -> str | None:
    """What becomes of the current function: None if it stays."""
    if current is None:
        return "replaced"
    if current["pinned"] or current["coefficients"] == phase.coefficients:
        return None
    if phase.stored_refuted:
        return "stale"
    used = (
        db.execute(functions.select().where(functions.c.id == phase.stored_id)).mappings().first()
    )
    if used and used["generation"] != current["generation"]:
        return "stale"  # an earlier function fits again, and the current one does not
    if phase.origin == "stored" or not is_as_good(phase, current):
        return None
    return "refined" if phase.origin == "refined" else "replaced"


def _may_overturn(phase: Phase, current: Row) -> bool:
    """A function gives way only to a spectrum about as rich as the one that confirmed it."""
    return bool(phase.clusters >= min(LIKE_SHARE * current["clusters"], RICH_CLUSTERS))


def _keep_as_rival(db: sa.Connection, function: Mapping[str, Any], current: Row) -> None:
    """It is offered after the active function, and takes its place once a rich spectrum agrees."""
    row = {**function, **{name: current[name] for name in ("key", "excitation_key")}}
    generation = _last_generation(db, current["key"]) + 1
    db.execute(
        functions.insert(),
        row | {"state": "rival", "pinned": False, "generation": generation, "created": now()},
    )
    ledger.redo_magnitudes(db, current["key"])


def _last_generation(db: sa.Connection, key: str) -> int:
    newest = sa.select(sa.func.max(functions.c.generation))
    return db.scalar(newest.where(functions.c.key == key)) or 0


def is_as_good(phase: Support, current: Row) -> bool:
    """A poor spectrum never changes a function that a rich one has set."""
    if not current["confirmed_u"]:
        return True
    if not phase.confirmed_u or phase.fom is None:
        return False
    (low, high), (old_low, old_high) = phase.confirmed_u, current["confirmed_u"]
    covered = min(high, old_high) - max(low, old_low)
    return bool(
        covered >= LEAST_COVER * (old_high - old_low)
        and phase.clusters >= min(LIKE_SHARE * current["clusters"], AMPLE_CLUSTERS)
        and phase.fom >= (current["fom"] or 0) - 0.04
    )


def install(db: sa.Connection, function: Mapping[str, Any], fate: str) -> Row:
    """Make a function its key's active one. `fate` is the state that the one before gets."""
    key = sequence_key(function["sequence"])
    of_key = functions.c.key == key
    before = active(db, key) if fate == "refined" else None
    db.execute(
        functions.update()
        .where(of_key, functions.c.state == "active")
        .values(state=fate, pinned=False)
    )
    row = {"pinned": False, "created": now(), **function, "key": key, "state": "active"}
    row["excitation_key"] = excitation_key(function["sequence"])
    row["generation"] = before["generation"] if before else _last_generation(db, key) + 1
    db.execute(functions.insert(), row)
    if fate != "refined":
        ledger.redo_magnitudes(db, key)
    return row


def is_set_by_hand_on(db: sa.Connection, record: Record) -> bool:
    """Whether the function in use was stored by hand from this result, or refined from that."""
    rows = _generation_in_use(db, record.phase.key) if record.phase else ()
    return bool(
        rows and rows[0]["origin"] == "manual" and same(rows[0]["source"] or "", record.source)
    )


def undo(db: sa.Connection, key: str) -> None:
    """Take back the function in use. What it has phased, or failed to phase, is done again."""
    ids = [row["id"] for row in _generation_in_use(db, key)]
    db.execute(functions.update().where(functions.c.id.in_(ids)).values(state="undone"))
    before = functions.c.key == key, functions.c.state == "replaced", functions.c.id < ids[0]
    replaced = db.scalar(sa.select(sa.func.max(functions.c.id)).where(*before))
    db.execute(functions.update().where(functions.c.id == replaced).values(state="active"))
    ledger.redo_magnitudes(db, key)
    ledger.redo_phased_by(db, key, ids)


def _generation_in_use(db: sa.Connection, key: str) -> Sequence[Row]:
    """The oldest first."""
    if not (current := active(db, key)):
        return ()
    kin = functions.c.key == key, functions.c.generation == current["generation"]
    return db.execute(functions.select().where(*kin).order_by(functions.c.id)).mappings().all()


def pin(db: sa.Connection, key: str, pinned: bool) -> None:
    """Pin the function that is in use for a pulse sequence, or release it."""
    current = sa.and_(functions.c.key == key, functions.c.state == "active")
    db.execute(functions.update().where(current).values(pinned=pinned))


def forget(db: sa.Connection, key: str) -> None:
    """Delete all functions and observations of a pulse sequence."""
    db.execute(functions.delete().where(functions.c.key == key))
    db.execute(observations.delete().where(observations.c.key == key))


def trend(db: sa.Connection, key: str, limit: int = 2000) -> list[dict[str, Any]]:
    """The newest observations of a key, oldest first."""
    o = observations.c
    query = sa.select(o.created, o.origin, o.fom, o.drift_deg, o.generation, o.conditions)
    rows = db.execute(query.where(o.key == key).order_by(o.id.desc()).limit(limit)).mappings()
    return [dict(row) for row in rows][::-1]


def _candidate(row: Row) -> Candidate:
    return Candidate(PhaseFunction(tuple(row["coefficients"])), row["id"])


def _observations(db: sa.Connection, current: Row) -> list[Observation]:
    o = observations.c
    mine = sa.and_(
        o.key == current["key"], o.generation == current["generation"], o.fitted.is_not(None)
    )
    # The newest under each set of conditions, so that a long routine does not crowd out the rest.
    newest = sa.select(sa.func.max(o.id)).where(mine).group_by(o.conditions)
    query = observations.select().where(o.id.in_(newest)).order_by(o.id.desc())
    return [
        Observation(
            PhaseFunction(tuple(r.fitted)), Conditions(**r.conditions), tuple(r.confirmed_u)
        )
        for r in db.execute(query.limit(OBSERVATIONS_USED))
    ]
