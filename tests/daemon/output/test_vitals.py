import os
import re
from datetime import UTC, datetime

import numpy as np
import pytest

from icrphase.core.bruker.folder import list_folder
from tests.cases import SMALL


def test_the_decay_of_a_brief_signal_is_recorded(lab):
    lab.acquire("a.d", ions=0)
    rng, time = np.random.default_rng(0), np.arange(SMALL.samples) / SMALL.samples
    tone = 1e4 * np.cos(0.7 * np.arange(SMALL.samples)) * np.exp(-30 * time)
    (tone + rng.normal(0, 100, time.size)).astype("<i4").tofile(lab.watch / "a.d/fid")
    assert lab.process("a.d")["vitals"]["brief_decay"] == pytest.approx(30, rel=0.1)


@pytest.mark.parametrize(("saved_into", "year"), [("a.d", 2019), ("other.d", 2021)])
def test_the_date_of_a_method_counts_only_in_the_folder_that_it_was_saved_into(
    lab, saved_into, year
):
    lab.acquire("a.d", ions=0)
    [method] = list_folder(lab.watch / "a.d").methods
    header = f"<date>Jul_04_2019 12:30:05.000</date><!-- D:/Data/{saved_into}/x.m -->".encode()
    text = re.sub(rb"<(date|methodfilepath)>.*?</\1>", b"", method.read_bytes())
    method.write_bytes(text.replace(b"<paramlist", header + b"<paramlist", 1))
    expected = datetime(year, 7, 4, 12, 30, 5).astimezone(UTC)
    os.utime(lab.watch / "a.d/fid", (written := expected.replace(year=2021).timestamp(), written))
    assert datetime.fromisoformat(lab.process("a.d")["acquired"]) == expected
