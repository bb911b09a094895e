import asyncio

import numpy as np
import pytest

from icrphase.core.bruker import xmass
from icrphase.core.errors import IcrphaseError
from icrphase.core.spectrum.decimate import decimate
from icrphase.daemon.messaging import points
from icrphase.daemon.messaging.sharing import Sharing
from icrphase.daemon.messaging.throttle import Throttle
from icrphase.daemon.output.record import Record
from tests.cases import SMALL


def test_a_zoom_from_the_file_is_that_of_the_whole_spectrum(lab, monkeypatch):
    monkeypatch.setattr(points, "PIECE_POINTS", 1000)  # pixels then span pieces, and end with them
    record = Record(**lab.spectrum("a.d"))
    values, rng = xmass.read_spectrum(record.folder / "1"), np.random.default_rng(0)
    law, band_hz = record.acquisition_again().calibration, SMALL.bandwidth_hz
    for width in (1, 7, 300, 8000):
        for share in (1, 0.3, 1e-2, 1e-4, 0):
            hz = band_hz * (rng.uniform(0, 1 - share) + np.array([1e-6, share + 1e-6]))
            for view in ((None, *hz, width), (law, *law.mz(hz[::-1]), width)):
                found = points.decimate_written(record, *view)
                for name, expected in decimate(values, band_hz, *view).items():
                    assert np.array_equal(found[name], expected)
                    assert found[name].dtype == expected.dtype
    (record.folder / "1/pdata/1/1r").write_bytes(bytes(4000))
    with pytest.raises(IcrphaseError, match="no longer has its size"):
        points.decimate_written(record, None, band_hz - 10, band_hz, 100)


def test_like_requests_share_an_answer_that_is_not_older_than_they_are():
    async def scene():
        sharing, made = Sharing(Throttle(lambda: False)), []
        begun, go_on = asyncio.Event(), asyncio.Event()

        def ask(request):
            async def make():
                made.append(request)
                number = len(made)
                begun.set()
                await go_on.wait()
                return number

            return asyncio.create_task(sharing.answer(request, make))

        early = [ask("a") for _ in range(3)]
        await begun.wait()
        late = [ask(request) for request in "aaab"]
        await asyncio.sleep(0)
        go_on.set()
        assert await asyncio.gather(*early) == [1] * 3
        *same, other = await asyncio.gather(*late)
        assert sorted(made) == ["a", "a", "b"] and made[other - 1] == "b"
        assert len(set(same)) == 1 and same[0] not in (1, other)

    asyncio.run(scene())
