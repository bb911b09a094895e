from types import SimpleNamespace

import numpy as np
import pytest

from icrphase.core.acquisition import Acquisition, Calibration
from icrphase.core.phasing.function import PhaseFunction
from icrphase.core.series import adding


@pytest.mark.parametrize(("largest_hz", "largest_turns"), [(0, 0.25), (25, 0.4), (25, 0)])
def test_tones_add_up_at_their_common_frequency_and_phase(monkeypatch, largest_hz, largest_turns):
    acquisition, rng = Acquisition(1e5, 30_000, Calibration(1e8)), np.random.default_rng(0)
    monkeypatch.setattr(adding, "HELD_SAMPLES", 3 * acquisition.samples)
    time_s = np.arange(acquisition.samples) / (2 * acquisition.bandwidth_hz)
    hz, start = rng.uniform(5e3, 95e3, (8, 1)), rng.random((8, 1))
    swell = 1000 * np.sin(np.pi * time_s / acquisition.duration_s) ** 2

    def share(shift_hz, turn):
        turns = start + turn.turns((hz + shift_hz) / acquisition.bandwidth_hz)
        tones = swell * np.cos(2 * np.pi * ((hz + shift_hz) * time_s + turns)).sum(axis=0)
        source = SimpleNamespace(acquisition=acquisition, read=lambda scan: tones + 500)
        return adding.Share(source, 0, shift_hz, turn)

    shares = [
        share(
            largest_hz * rng.uniform(-1, 1),
            PhaseFunction(tuple(largest_turns * rng.uniform(-1, 1, 3))),
        )
        for _ in range(20)
    ]
    true = swell * np.cos(2 * np.pi * (hz * time_s + start)).sum(axis=0)
    assert np.std(adding.add_up(shares)[0] / len(shares) - true) < 1e-3 * np.std(true)
