"""The live bench, as its controls are moved."""

import json
import re
import textwrap

import numpy as np
import pytest

from companion import QT_SCRIPT, each_edition, run_flowgraph
from reference import ROOT

pytestmark = pytest.mark.slow

# The bench runs faster than it is meant to, so this polls sooner than its probes.
HURRIED = QT_SCRIPT.format(name="multibeam_bench") + textwrap.dedent("""
    top.pace.set_sample_rate(2e6); top.traffic0.set_period(1); top.traffic1.set_period(1)

    def run(symbols):
        for step in symbols, 50_000, 50_000, 50_000:
            end = top.terminal0.status()["symbols"] + step
            while min(t.status()["symbols"] for t in (top.terminal0, top.terminal1)) < end:
                time.sleep(0.005)
            top.set_status0(top.terminal0.status()); top.set_status1(top.terminal1.status())
    """)
# At 20 dB, inverting the channel leaves (1 + c⁴)/(1 + c²), for a coupling c of 0.5.
PRECODED_DB = 10 * np.log10(100 * 1.0625 / 1.25)


@each_edition("multibeam_bench")
def test_the_bench_shows_what_precoding_and_coupling_do(path, tmp_path):
    script = HURRIED + textwrap.dedent("""
        top.start()
        for precoding, coupling in (True, 0.5), (False, 0.5), (False, 0.25):
            top.set_precoding(precoding); top.set_coupling(coupling)
            run(150_000)
            print(top.label0, top.label1)
        top.stop(); top.wait()""")
    printed = run_flowgraph(path, tmp_path, script=script)
    shown = re.findall(r"SINR (\S+) dB, .*?PSK.*?, +(\S+) Mbit/s", printed)
    sinr_db, mbps = np.array(shown, float).reshape(3, 2, 2).transpose(2, 0, 1)
    # With no precoding, c² interferes.
    expected = [[PRECODED_DB], *-10 * np.log10([[0.26], [0.0725]])]
    assert np.abs(sinr_db - expected).max() < 2
    assert (mbps[0] > 1.5 * mbps[1]).all() and (mbps[2] > mbps[1]).all()


def test_the_charts_show_a_feed_that_is_moved_and_then_aligned(tmp_path):
    script = HURRIED + textwrap.dedent("""
        import json
        sinks = [blocks.vector_sink_f() for _ in range(10)]
        for port, sink in enumerate(sinks):
            top.connect((top.history, port), sink)

        def show():
            top.set_gateway_status(top.gateway.status())
            end = len(sinks[0].data()) + 200
            while min(len(sink.data()) for sink in sinks) < end:
                time.sleep(0.005)
            print(json.dumps([top.diagnosis, [sink.data()[end - 20 : end] for sink in sinks]]))

        top.start(); run(300_000); show()
        top.set_alignment(False); top.set_delay(-3.25); top.set_frequency(40)
        run(1_300_000); show()
        top.set_alignment(True)
        run(1_900_000); show()
        top.stop(); top.wait()""")
    printed = run_flowgraph(ROOT / "examples/multibeam_bench.grc", tmp_path, script=script)
    diagnoses, screens = zip(*map(json.loads, printed.splitlines()))
    # Each of these is [before, moved, aligned][the chart's line][point].
    mbps, sinr_db, delay, hertz, degrees = np.split(np.array(screens), 5, axis=1)
    before, moved, aligned = mbps[..., -1].sum(axis=1)
    assert moved < 0.7 * before and aligned > 0.8 * before > 1.4
    assert np.abs(sinr_db[::2, :, -1] - PRECODED_DB).max() < 2.5
    assert delay[::2, :, -1] == pytest.approx(np.array([[0, 0], [-3.25, -3.25]]), abs=0.1)
    assert hertz[::2, :, -1] == pytest.approx(np.array([[0, 0], [40, 40]]), abs=0.5)
    assert ["misaligned" in text for text in diagnoses] == [False, True, False]
    steadiness = np.abs(np.exp(1j * np.radians(degrees)).mean(axis=2))
    assert steadiness[0].min() > 0.95 and steadiness[2].max() < 0.8
