"""A store with a history of steady runs, and more runs for it."""

import json
import os
import time
from dataclasses import replace

from tests.cases import SMALL
from tests.world import cli

TINY = replace(SMALL, samples=1 << 16)
STEADY_RUNS = 9


def acquire(lab, name, hours_ago, instrument=TINY, seed=None, **flaws):
    seed = round(1000 + 10 * hours_ago) if seed is None else seed
    truth = lab.acquire(name, instrument, seed=seed, **{"ions": 30} | flaws)
    os.utime(lab.watch / name / "fid", (when := time.time() - 3600 * hours_ago, when))
    return truth


def steady(lab, ions=30, **settings):
    """They end 20 hours ago."""
    for number in range(STEADY_RUNS):
        acquire(lab, f"steady{number}.d", 20 + STEADY_RUNS - 1 - number, ions=ions)
        lab.process(f"steady{number}.d", **settings)


def health(lab, *arguments):
    status, out, err = cli("health", *arguments, "--store", lab.store, "--json")
    assert status == 0, err
    return json.loads(out)


def charts(lab):
    """Of the method that was used last."""
    return {chart["figure"]: chart for chart in health(lab, "show")["methods"][0]["charts"]}


def noticed(lab):
    status = json.loads(cli("status", "--store", lab.store, "--json")[1])
    assert status["notices"] == [notice["text"] for notice in status["instrument"]]
    return [notice["figure"] for notice in status["instrument"]]
