"""The first burst after a start, whose end UHD can overwrite."""

import numpy as np
import pytest
import scenes


@pytest.mark.parametrize("name", ["packet_transmitter", "sample_transmitter", "frame_builder"])
def test_the_first_bursts_of_each_run_end_and_keep_their_times_on_an_x310(air, name):
    sender = air.radio(buffer=1 << 18, model="x310")
    # The radio's buffer holds 1.05 s, so the first run ends at once.
    runs = [[100.9, 100.95, 101.0], [101.9, 101.95, 102.0]]
    program = air.call(scenes.send_timed_payloads, sender, name, runs)
    assert "error" not in program.output().lower()
    bursts = sender.events("burst")
    assert len(bursts) == 6 and len({burst.samples for burst in bursts}) == 1
    assert np.diff([burst.time for burst in bursts]) == pytest.approx(np.diff(np.ravel(runs)))
    assert not sender.events("late", "underflow")
