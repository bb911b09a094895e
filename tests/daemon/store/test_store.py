import json
import os
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

import icrphase
from icrphase.core.simulate.samples import charge_states
from icrphase.daemon.store import schema
from icrphase.daemon.store.database import Database, StoreUnavailable
from tests import history
from tests.cases import SMALL, error_deg, true_function
from tests.world import ROOT, Lab, cli

FORMATS = Path(__file__).with_name("formats")
MOVED = replace(SMALL, delay_s=0.0037, misreport={"DE": 3500.0})
REVISIONS = [
    s.revision for s in ScriptDirectory(str(ROOT / "daemon/store/migrations")).walk_revisions()
]


def origin(record):
    return record["phase"]["origin"]


def stored(lab):
    [function] = lab.phases("list")
    return function["coefficients"]


def from_dump(path, revision):
    path.parent.mkdir(exist_ok=True)
    with closing(sqlite3.connect(path)) as db:
        db.executescript((FORMATS / f"store-{revision}.sql").read_text())


def test_a_drifted_function_is_refined(lab):
    first = lab.spectrum("a.d")
    assert (origin(first), origin(lab.spectrum("b.d", seed=1))) == ("autophaser", "stored")
    truth = lab.acquire("c.d", seed=2, shift_hz=12.0)
    assert error_deg(stored(lab), truth, SMALL) > 20
    assert origin(lab.process("c.d")) == "refined" and error_deg(stored(lab), truth, SMALL) < 3
    assert origin(lab.process("c.d")) == "stored"


def test_a_stale_function_is_replaced_and_its_history_kept(lab):
    first = lab.spectrum("a.d")["phase"]
    truth = lab.acquire("b.d", MOVED, seed=1)
    second = lab.process("b.d")["phase"]
    assert (second["key"], second["origin"]) == (first["key"], "autophaser")
    assert error_deg(stored(lab), truth, SMALL) < 3
    history = lab.phases("show", first["key"][:5])["history"]
    assert [(h["state"], h["coefficients"]) for h in history] == [
        ("active", second["coefficients"]),
        ("stale", first["coefficients"]),
    ]
    assert origin(lab.spectrum("c.d", seed=2)) == "stored" and stored(lab) == first["coefficients"]


@pytest.mark.parametrize("poor", ["a protein", "twelve ions"])
def test_only_a_rich_spectrum_overturns_a_rich_function(lab, poor):
    good = lab.spectrum("a.d", ions=150)["phase"]["coefficients"]
    moved = replace(MOVED, delay_s=0.003503)
    charges = np.arange(30.0, 70)
    ions = charge_states(40e3, charges, np.full(40, 500.0)) if poor == "a protein" else 12
    truth = lab.acquire("poor.d", replace(moved, receiver_turns=0.6), ions, seed=1)
    phase = lab.process("poor.d")["phase"]
    assert phase["origin"] != "stored" and error_deg(phase["coefficients"], truth, SMALL) < 8
    assert stored(lab) == good and origin(lab.spectrum("sparse.d", ions=5, seed=2)) == "stored"
    truth = lab.acquire("rich.d", MOVED, ions=30, seed=3)
    lab.process("rich.d")
    assert error_deg(stored(lab), truth, SMALL) < 3


def test_a_rival_serves_until_a_rich_spectrum_takes_its_side(lab):
    good = lab.spectrum("a.d", ions=150)["phase"]["coefficients"]
    rival = lab.spectrum("poor.d", MOVED, ions=15, seed=1)["phase"]["coefficients"]
    assert lab.spectrum("sparse.d", MOVED, ions=6, seed=2)["phase"]["coefficients"] == rival
    assert stored(lab) == good
    truth = lab.acquire("rich.d", MOVED, seed=3)
    lab.process("rich.d")
    assert error_deg(stored(lab), truth, SMALL) < 3


def test_a_poor_spectrum_never_degrades_a_good_function(lab):
    good = lab.spectrum("a.d", ions=150)["phase"]["coefficients"]
    assert origin(lab.spectrum("few.d", ions=8, seed=1, shift_hz=8.0)) == "refined"
    assert lab.spectrum("junk.d", ions=5, seed=2, phase_scatter_turns=10)["status"] == "magnitude"
    unconfirmed = lab.spectrum("two.d", ions=2, seed=3)
    assert unconfirmed["status"] == "absorption" and "Too few peaks" in unconfirmed["notes"][0]
    assert stored(lab) == good


@pytest.mark.parametrize("setting", ["trap_v", "accumulation_s"])
def test_other_conditions_are_predicted_and_then_checked(lab, setting):
    instrument = replace(SMALL, hz_per_volt=60.0, hz_per_accumulation_s=50.0)
    for seed, value in enumerate((0.5, 1.0)):
        lab.spectrum(f"{seed}.d", replace(instrument, **{setting: value}), ions=100, seed=seed)
    truth = lab.acquire("new.d", replace(instrument, **{setting: 2.5}), ions=5, seed=7)
    phase = lab.process("new.d")["phase"]
    assert (
        phase["predicted"]
        and phase["confirmed"]
        and error_deg(phase["coefficients"], truth, SMALL) < 5
    )
    assert origin(lab.spectrum("back.d", replace(instrument, **{setting: 0.5}), seed=8)) == "stored"


def test_earlier_magnitudes_are_processed_again_once_the_key_is_learned(lab):
    assert lab.spectrum("first.d", ions=5)["status"] == "magnitude"
    lab.acquire("tree/a.d", ions=5, seed=1)
    lab.acquire("tree/b.d", seed=2)
    records = icrphase.process(lab.watch / "tree", lab.out, store=lab.store)
    assert sorted((r["name"], origin(r)) for r in records) == [
        ("a.d", "stored"),
        ("b.d", "autophaser"),
    ]
    assert lab.record("first")["status"] == "absorption"


def test_a_pinned_function_is_checked_and_never_replaced(lab):
    first = lab.spectrum("a.d")["phase"]
    lab.phases("pin", first["key"])
    truth = lab.acquire("b.d", MOVED, seed=1)
    second = lab.process("b.d")["phase"]
    assert second["stored_refuted"] and error_deg(second["coefficients"], truth, SMALL) < 3
    assert stored(lab) == first["coefficients"]
    lab.phases("forget", first["key"])
    assert lab.phases("list") == [] and origin(lab.process("a.d")) == "autophaser"


def test_an_export_moves_functions_to_another_pc(lab):
    key = lab.spectrum("a.d")["phase"]["key"]
    lab.phases("export", file := lab.home / "functions.json")
    other = Lab(lab.home / "other")
    assert other.phases("import", file) == {key: "imported"}
    assert other.phases("import", file) == {key: "unchanged"}
    assert origin(other.spectrum("b.d", ions=5, seed=1)) == "stored"
    for broken in (
        "[]",
        file.read_text().replace('"version": 1', '"version": 2'),
        file.read_text().replace(key, "0" * 12),
    ):
        file.write_text(broken)
        status, _, err = cli("phases", "import", file, "--store", other.store)
        assert status == 1 and "functions.json" in err


@pytest.mark.parametrize("damage", [b"", b"not a database" * 900, None])
def test_a_corrupt_store_is_kept_and_restored_from_its_backup(lab, damage):
    lab.spectrum("a.d")
    whole = lab.store.read_bytes()
    lab.store.write_bytes(damage := whole[:4096] + b"\xff" * 20_000 if damage is None else damage)
    assert origin(lab.spectrum("b.d", seed=1)) == "stored"
    [kept] = lab.store.parent.glob("*.corrupt-*")
    assert kept.read_bytes() == damage and "corrupt" in cli("status", "--store", lab.store)[1]


def test_a_newer_or_foreign_database_is_left_alone(lab):
    Database(lab.store).write(
        lambda db: db.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    )
    with closing(sqlite3.connect(foreign := lab.home / "analysis.sqlite")) as db:
        db.execute("CREATE TABLE Spectra (id)")
    for path, words in ((lab.store, "newer"), (foreign, "another program")):
        before = path.read_bytes()
        with pytest.raises(StoreUnavailable, match=words):
            Database(path)
        assert path.read_bytes() == before


def test_the_migrations_end_at_the_current_schema(lab):
    differences = Database(lab.store).read(
        lambda db: compare_metadata(MigrationContext.configure(db), schema.metadata)
    )
    assert differences == [] and REVISIONS[0] == schema.REVISION


@pytest.mark.parametrize("revision", REVISIONS)
def test_a_store_of_every_schema_opens_with_all_its_contents(lab, revision):
    from_dump(lab.store, revision)
    [function] = lab.phases("list")
    shown = lab.phases("show", function["key"])
    assert function["pinned"] and [h["state"] for h in shown["history"]] == ["active", "stale"]
    assert len(shown["observations"]) == 2
    status = json.loads(cli("status", "--store", lab.store, "--json")[1])
    assert status["results"] == {"absorption": 2, "magnitude": 1, "failed": 1}
    assert [r["name"] for r in status["recent"]] == ["cut.d", "blank.d", "new.d", "old.d"]
    # The delay was changed between the two spectra, so their phases are unrelated.
    drifts = history.charts(lab)["phase_drift"]["runs"]
    assert [run["name"] for run in drifts] == ["old.d", "new.d"] and drifts[1]["value"] > 60
    assert origin(lab.spectrum("a.d", seed=5)) == "stored"


def test_a_backup_of_the_first_schema_is_restored_and_migrated(lab):
    from_dump(Path(f"{lab.store}.backup"), "0001")
    lab.store.write_bytes(b"not a database" * 900)
    assert lab.phases("list")[0]["pinned"]
    assert history.health(lab, "show")["methods"][0]["runs"] == 3


@contextmanager
def only_readable(folder):
    """Root may write anything, so it takes another's name meanwhile."""
    paths, root = [*folder.iterdir(), folder], hasattr(os, "geteuid") and os.geteuid() == 0
    for path in paths:
        path.chmod(0o555)
    try:
        if root:
            os.seteuid(65534)
        yield
    finally:
        if root:
            os.seteuid(0)
        for path in paths:
            path.chmod(0o755)


@pytest.mark.parametrize("revision", REVISIONS)
def test_a_user_who_may_only_read_sees_the_status_and_the_functions(lab, revision):
    from_dump(lab.store, revision)
    assert cli("status", "--store", lab.store)[0] == 0  # imports what the other user could not
    with tempfile.TemporaryDirectory() as name:
        from_dump(store := Path(name, "store.sqlite"), revision)
        (config := Path(name, "config.toml")).touch()
        flags, before = ("--store", store, "--config", config, "--json"), store.read_bytes()
        with only_readable(Path(name)):
            status, functions = cli("status", *flags), cli("phases", "list", *flags)
        assert json.loads(status[1])["results"]["absorption"] == 2
        assert json.loads(functions[1])[0]["pinned"] and store.read_bytes() == before


def test_the_first_export_format_still_imports(lab):
    lab.phases("import", FORMATS / "functions-1.json")
    assert stored(lab)[2] == pytest.approx(true_function(SMALL).coefficients[2], abs=0.2)
    assert origin(lab.spectrum("a.d", seed=5)) == "stored"
