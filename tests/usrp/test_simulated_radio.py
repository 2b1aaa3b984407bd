"""The simulated radio's own behaviour, under the stock blocks, against closed forms."""

import socket

import numpy as np
import pytest
import scenes
from scenes import FREQUENCY, RATE, SMALL_BUFFER

from simulated_radio import Air, wait_until

FAULTS = "late", "underflow", "overflow", "clipped", "cut"


def burst_in(heard, receiver, burst):
    """The samples that a receiver with no oscillator error took while a burst was on the air."""
    start = round((burst.time - receiver.events("listening")[0].time) * RATE)
    return heard.samples[:, start : start + burst.samples]


def random_rows(rng, channels, count):
    return rng.uniform(-0.5, 0.5, (channels, 2 * count)).view(complex)


def test_a_program_has_only_loopback(air):
    assert air.call(socket.if_nameindex).result() == [(1, "lo")]


def test_channels_mix_by_the_matrix_and_each_converter_clips_at_full_scale(air, rng):
    sender, receiver = air.radio(3, buffer=1 << 18), air.radio(2, buffer=SMALL_BUFFER)
    air.couple(sender, receiver, matrix := np.array([[0.5, 0.2j, 0], [-0.1, 0.3 + 0.3j, 1.5]]))
    rows = random_rows(rng, 3, 5000)
    rows[0, 100], rows[2, 200] = 3 - 2j, 1
    plan = [(5000, 100.3)]  # a source of several channels starts 0.1 s late
    heard = air.call(scenes.send_bursts, sender, receiver, rows, plan).result()

    def clipped(samples):
        return samples.view(float).clip(-1, 1).view(complex)

    (burst,) = sender.events("burst")
    mixed = matrix @ clipped(rows)
    assert burst_in(heard, receiver, burst) == pytest.approx(clipped(mixed), abs=1e-5)
    assert [event.samples for event in sender.events("clipped")] == [1]
    assert sum(e.samples for e in receiver.events("clipped")) == np.sum(mixed != clipped(mixed)) > 0


@pytest.mark.parametrize(("length_tag", "sent"), [("", [0, 2, 3]), ("packet_len", [0, 3])])
def test_timed_bursts_leave_on_time_and_late_ones_never(air, rng, length_tag, sent):
    """With a length tag's name, usrp_sink gives an untimed burst the last burst's time."""
    sender, receiver = air.radio(buffer=1 << 18), air.radio(buffer=SMALL_BUFFER)
    air.couple(sender, receiver, 1)
    times = [100.2, 50.0, None, 100.3]
    rows = random_rows(rng, 4, 500)
    plan = [(500, moment) for moment in times]
    heard = air.call(scenes.send_bursts, sender, receiver, rows.ravel(), plan, length_tag).result()
    bursts = sender.events("burst")
    assert len(sender.events("late")) == len(times) - len(sent)
    assert bursts[-1].time - bursts[0].time == pytest.approx(0.1, abs=1e-7)
    found = np.concatenate([burst_in(heard, receiver, burst) for burst in bursts])
    assert found == pytest.approx(rows[sent], abs=1e-5)
    assert np.sum(np.abs(heard.samples) ** 2) == pytest.approx(np.sum(np.abs(found) ** 2))


@pytest.mark.parametrize(
    ("model", "channels", "factor"), [("b210", 2, 2), ("b210", 1, 1), ("plain", 2, 1)]
)
def test_a_b210s_time_doubles_when_a_stream_of_two_channels_opens(air, model, channels, factor):
    before, after = air.call(scenes.times_around_opening, air.radio(channels, model=model)).result()
    assert before == 100 and factor * before <= after < factor * before + 10


@pytest.mark.parametrize(("model", "lengths"), [("x310", [1000, 500]), ("plain", [500, 500, 500])])
def test_an_x310_joins_the_first_two_bursts(air, model, lengths):
    sender, receiver = air.radio(buffer=1 << 18, model=model), air.radio(buffer=SMALL_BUFFER)
    plan = [(500, moment) for moment in (100.2, 100.25, 100.3)]
    air.call(scenes.send_bursts, sender, receiver, np.full(1500, 0.5), plan).result()
    bursts = sender.events("burst")
    assert [burst.samples for burst in bursts] == lengths
    assert bursts[-1].time - bursts[0].time == pytest.approx(0.1, abs=1e-7)


def test_a_start_delay_holds_back_only_the_first_burst(air):
    sender, receiver = air.radio(buffer=1 << 18, start_delay=0.5), air.radio(buffer=SMALL_BUFFER)
    air.call(scenes.send_bursts, sender, receiver, np.full(1000, 0.5), [(500, None)] * 2).result()
    first, second = sender.events("burst")
    assert first.time >= 0.5 and second.time - first.time == pytest.approx(500 / RATE)


def test_oscillators_move_the_carrier_and_the_sample_clock(air):
    sender, receiver = air.radio(ppm=15), air.radio(ppm=-10)
    air.couple(sender, receiver, 1)
    count, cycles = 60_000, 0.11  # per sample
    tone = 0.5 * np.exp(2j * np.pi * cycles * np.arange(count))
    scene = scenes.send_bursts, sender, receiver, tone, [(count, None)]
    heard = air.call(*scene, frequency=FREQUENCY + 20e3).result()

    fast, slow = 1 + 15e-6, 1 - 10e-6
    times = heard.times[0] / slow + np.arange(heard.samples.size) / (RATE * slow)
    sent = (times - sender.events("burst")[0].time) * RATE * fast
    offset = FREQUENCY * fast - (FREQUENCY + 20e3) * slow
    wanted = 0.5 * np.exp(2j * np.pi * (cycles * sent + offset * times))
    inside = (sent > 10) & (sent < count - 10)
    assert inside.sum() > 0.99 * count
    assert np.abs(heard.samples[0] - wanted)[inside].max() < 1e-3


@pytest.mark.statistical
def test_a_radio_tuned_elsewhere_hears_only_white_gaussian_noise(air):
    sender, receiver = air.radio(buffer=1 << 18), air.radio(2, noise=0.1, buffer=SMALL_BUFFER)
    air.couple(sender, receiver, 1)
    scene = scenes.send_bursts, sender, receiver, np.full(50_000, 0.9), [(50_000, 100.3)]
    first, second = air.call(*scene, frequency=915e6).result().samples / 0.1
    limit = 6 / np.sqrt(50_000)  # standard deviations, near enough for a table of 32,768 draws
    assert np.mean(np.abs(first) ** 2) == pytest.approx(1, abs=2 * limit)
    assert np.mean(np.abs(first) ** 4) == pytest.approx(2, abs=8 * limit)
    for product in first, first**2 / 2, first * second.conj(), first[1:] * first[:-1].conj():
        assert abs(product.mean()) < limit


def test_separate_programs_each_hear_their_mix_of_a_timed_start(air, rng):
    sender, receivers = air.radio(2), [air.radio(), air.radio()]
    matrix, rows = np.array([[0.8, 0.3j], [-0.2, 0.7]]), random_rows(rng, 2, 80_000)
    programs = [air.call(scenes.overhear, receiver, sender) for receiver in receivers]
    for receiver, gains, program in zip(receivers, matrix, programs):
        air.couple(sender, receiver, gains)
        receiver.wait_for("listening", program)
    air.call(scenes.stream_from, sender, rows, 0.1).result()
    (burst,) = sender.events("burst")
    for receiver, mix, program in zip(receivers, matrix @ rows, programs):
        assert np.abs(burst_in(program.result(), receiver, burst) - mix).max() < 1e-5
    assert not sender.events(*FAULTS)


def test_the_soapy_blocks_open_it_too(air, rng):
    sender, receiver = air.radio(buffer=SMALL_BUFFER), air.radio()
    air.couple(sender, receiver, 0.5j)
    (samples,) = random_rows(rng, 1, 20_000)
    heard = air.call(scenes.stream_through_soapy, sender, receiver, samples).result()
    (burst,) = sender.events("burst")
    assert np.abs(burst_in(heard, receiver, burst)[0, :20_000] - 0.5j * samples).max() < 1e-5


def stall(air):
    """Each end stops for 0.4 s, which is 100,000 samples."""
    sender, receiver = air.radio(buffer=SMALL_BUFFER), air.radio(buffer=SMALL_BUFFER)
    heard = air.call(scenes.stall_both_ends, sender, receiver, 60_000, 0.4).result()
    return sender.events("underflow"), receiver.events("overflow"), heard


def test_a_patient_clock_waits_for_a_late_program(air):
    underflows, overflows, heard = stall(air)
    assert not underflows and not overflows and list(heard.times) == [0]


def test_a_free_clock_does_not_and_rx_time_tells_what_was_lost(air):
    (folder := air.folder / "free").mkdir()
    with Air(folder, patient=False) as free_air:
        underflows, overflows, heard = stall(free_air)
    assert underflows and overflows
    sample, moment = max(heard.times.items())
    lost = sum(event.samples for event in overflows if event.time < moment)
    assert (moment - heard.times[0]) * RATE == pytest.approx(sample + lost, abs=0.01)
    assert lost > 50_000


def test_closing_a_radio_loses_what_its_buffer_holds(air):
    sender, receiver = air.radio(), air.radio(buffer=SMALL_BUFFER)
    air.couple(sender, receiver, 1)
    scene = scenes.send_bursts, sender, receiver, np.full(60_000, 0.5), [(60_000, None)]
    heard = air.call(*scene, close=True).result()
    (cut,) = sender.events("cut")
    assert np.sum(np.abs(heard.samples) > 0.25) == 60_000 - cut.samples < 60_000


def test_the_coupling_may_change_and_a_dead_program_does_not_hold_the_clock(air):
    sender, receiver = air.radio(), air.radio()
    carrier, meter = air.call(scenes.send_carrier, sender), air.call(scenes.print_levels, receiver)
    for gain in 0.25, 0.75:
        air.couple(sender, receiver, gain)
        wait_until(lambda: f"{gain}\n" in meter.printed, meter)  # noqa: B023
    carrier.process.kill()
    carrier.process.wait()
    wait_until(lambda: "0.75\n" in meter.printed.rpartition("0.00\n")[0], meter)


@pytest.mark.slow
def test_the_clock_can_be_set_at_a_pulse_per_second(air):
    pulse = air.call(scenes.last_pulse_after_setting, air.radio(), 50.25).result()
    assert pulse >= 50.25 and pulse % 1 == pytest.approx(0.25)
