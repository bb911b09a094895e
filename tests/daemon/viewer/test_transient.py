"""What the page is told about a transient."""

import numpy as np
import pytest

from icrphase.core.simulate.signal import Imperfections, decays
from icrphase.daemon.messaging.cache import Cache
from icrphase.daemon.messaging.requests import Transient
from icrphase.daemon.messaging.time_domain import time_domain
from icrphase.daemon.output.record import Record
from tests.cases import SMALL


def asked(lab, **fields):
    record = Record.model_validate(lab.process("a.d"))
    return time_domain(Transient(request="transient", id=record.id, **fields), record, Cache())


@pytest.mark.parametrize(
    ("flaws", "words"),
    [
        ({"decay": 11}, "gone after about a third"),
        ({"ions": 3, "decay": 40}, "gone within about a tenth"),
        ({"ions": 2, "decay": 2}, None),
        ({"drift_hz": 20}, "too many ions"),
        ({"clip": 0.3}, "receiver clips"),
        ({"decay": 0.3}, "a longer transient"),
        ({"decay": 2}, None),
        ({"ions": 0}, None),
    ],
)
def test_the_sentence_names_what_was_simulated(lab, flaws, words):
    lab.acquire("a.d", **flaws)
    advice = asked(lab)[0]["advice"]
    assert words in advice if words else advice is None


def test_the_samples_and_their_decay_are_the_simulated_ones(lab):
    truth = lab.acquire("a.d", decay=2)
    samples, rate_hz = np.fromfile(lab.watch / "a.d" / "fid", "<i4"), 2 * SMALL.bandwidth_hz
    whole = asked(lab, width=300)[1]
    assert whole["x"].size == pytest.approx(300, abs=2)
    assert (whole["min"].min(), whole["max"].max()) == (samples.min(), samples.max())
    decay = np.median(decays(SMALL, truth.frequency_hz, Imperfections(decay=2)))
    assert -np.log(whole["amplitude"][-1]) == pytest.approx(decay, rel=0.15)
    close = asked(lab, low=0.05, high=0.0501)[1]
    assert close["x"][[0, -1]] == pytest.approx([0.05, 0.0501], abs=1 / rate_hz)
    assert np.array_equal(close["max"], samples[np.rint(close["x"] * rate_hz).astype(int)])
