import asyncio
from contextlib import suppress

import pytest

from tailwatch.streams.live.waiting import run_together


def test_a_job_that_swallows_its_cancellation_cannot_hide_another_s_failure():
    async def deaf():
        with suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        await asyncio.Event().wait()

    async def failing():
        raise KeyError

    with pytest.raises(KeyError):
        asyncio.run(asyncio.wait_for(run_together(deaf(), failing(), insist_after=0.01), 60))
