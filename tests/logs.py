"""A run's log, with the tables and indexes of a real `parameterChanges.sqlite`."""

import contextlib
import sqlite3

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
