"""A run's log, with the tables and indexes of a real `parameterChanges.sqlite`."""

import contextlib
import shutil
import sqlite3
from dataclasses import replace

import numpy as np
import pytest

import icrphase
from icrphase.core.simulate.instrument import HZ_PER_TESLA, Instrument
from icrphase.core.simulate.samples import Ions
from tests import measures
from tests.runs import write_ser
from tests.world import SHARED

NAME = "parameterChanges.sqlite"
PARAMETERS = ("NS_status", "CoAddNS_status", "Hystar_Fraction_Sum", "PATCHNO", "ML1", "ML2", "ML3")
PARAMETERS += ("CLDATE", "CLPTS", "Calibration", "TILT")
TABLES = """
CREATE TABLE ScanInfo (ScanNumber INTEGER PRIMARY KEY, TimeMinutes REAL, Tic REAL, MaxPeak REAL);
CREATE TABLE ParameterDefinitions (Id INTEGER PRIMARY KEY, ParameterName TEXT);
CREATE TABLE ParameterChanges (
    Id INTEGER PRIMARY KEY, ParameterId INTEGER, ScanNumber INTEGER, NumberValue REAL,
    StringValue TEXT);
CREATE TABLE AutoMS (
    Id INTEGER PRIMARY KEY, ScanNumber INTEGER, Mode TEXT, Q1Mass_MSMS REAL, Charge INTEGER,
    API_Polarity INTEGER, Q1DC INTEGER);
CREATE INDEX by_scan ON ParameterChanges(ScanNumber);
CREATE INDEX by_parameter ON ParameterChanges(ParameterId);
CREATE INDEX modes_by_scan ON AutoMS(ScanNumber);
"""


def write_log(folder, scans, first=1):
    """Each of `scans` is a dictionary of parameters. Its `AutoMS` is that table's row."""
    (folder / NAME).unlink(missing_ok=True)
    with contextlib.closing(sqlite3.connect(folder / NAME)) as log, log:
        log.executescript(TABLES)
        log.executemany("INSERT INTO ParameterDefinitions VALUES (?, ?)", enumerate(PARAMETERS, 1))
        add_scans(log, scans, first)


def add_scans(log, scans, first):
    for count, scan in enumerate(scans, first):
        log.execute("INSERT INTO ScanInfo VALUES (?, ?, 1, 1)", (count, count / 8))
        rows = (
            (
                key,
                count,
                *((None, scan[name]) if isinstance(scan[name], str) else (scan[name], None)),
            )
            for key, name in enumerate(PARAMETERS, 1)
            if name in scan
        )
        log.executemany("INSERT INTO ParameterChanges VALUES (NULL, ?, ?, ?, ?)", rows)
        if "AutoMS" in scan:
            log.execute(
                "INSERT INTO AutoMS VALUES (NULL, ?, ?, ?, ?, ?, ?)", (count, *scan["AutoMS"])
            )


def under_real_log(lab, scans):
    """Simulate and process the first scans of the real plate run, each with its logged constants.

    Return how many spectra have their spot's name, and the errors of the scans and the mean in ppm.
    """
    real = SHARED / "data/methods-only/example.d" / NAME
    with contextlib.closing(sqlite3.connect(shutil.copyfile(real, lab.home / NAME))) as log:
        query = "SELECT * FROM ParameterChanges WHERE ParameterId = ? ORDER BY ScanNumber LIMIT ?"
        spots, ml1, ml2 = (log.execute(query, (key, scans)).fetchall() for key in (4, 5, 6))
    short = Instrument(ml1[0][3] / HZ_PER_TESLA, samples=1 << 17)
    ions = Ions(np.array([301.1, 377.2, 455.3, 523.4, 618.5, 702.6, 811.7]), np.full(7, 1000.0))
    write_ser(folder := lab.watch / "a.d", [(replace(short, ml2=row[3]), ions) for row in ml2])
    shutil.copyfile(real, folder / NAME)
    mean = icrphase.load(lab.process("a.d")["output"]).peaks["mz"]
    pyopenms = pytest.importorskip("pyopenms", reason="Wine cannot load it", exc_type=ImportError)
    pyopenms.MzMLFile().load(str(lab.out / "a/a.mzML"), run := pyopenms.MSExperiment())
    titles = [spectrum.getName() or spectrum.getMetaValue("spectrum title") for spectrum in run]
    kept = sum(title == row[4][:6] for title, row in zip(titles, spots, strict=True))
    errors = np.array([measures.ppm_errors(spectrum.get_peaks()[0], ions.mz) for spectrum in run])
    return kept, errors, measures.ppm_errors(mean, ions.mz)
