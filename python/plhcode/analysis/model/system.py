"""A whole multi-beam system: the gateway's scheduler, precoders and ACM on a model of the link."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...channels.beams import MatrixLike, beam_colours, load_matrix
from ...codes.catalogue import CodeLike
from ...jobs import Progress, end_if_abandoned, no_progress
from ...multibeam.adaptation import Ladder, Margin
from ...multibeam.bundle_log import BundleLog, LogLike
from ...multibeam.headers import DEFAULT_HEADER, BundleHeaders
from ...multibeam.scheduling.precoding import Precoder, PrecoderLike
from ...multibeam.scheduling.scheduler import DEFAULT_WAIT, Scheduler, SchedulerLike
from ...multibeam.superframe import BUNDLES, superframe_of
from .link import Faults, LinkModel
from .traffic import TrafficModel

_MOST_COLOURS = 4
_SETTLING_TURNS = 2  # of every queue, beyond the reports' delay, before the bundles that count


@dataclass(frozen=True)
class SystemResult:
    """In the steady state. Rates count the bits of packets that arrive, per symbol of the band."""

    bits_per_symbol: float  # to all terminals together; a group's packet counts for each member
    per_terminal: np.ndarray  # the same, for each row of the matrix
    sinr_db: np.ndarray  # the true one, of every terminal in every bundle that it was sent
    lost: float  # the share of those bundles that failed


def simulate_system(
    matrix: MatrixLike,
    esn0_db: float,
    precoder: PrecoderLike = "mmse",
    scheduler: SchedulerLike = "round-robin",
    bundles: int = 1000,
    *,
    traffic: ArrayLike = math.inf,
    groups: Iterable[Iterable[int]] = (),
    packet_bytes: int = 1000,
    colours: int | ArrayLike = 1,
    report_delay: float = 200_000,
    estimation_error: float = 1.0,
    drift_degrees: float = 0.0,
    linewidth: float = 0.0,
    align: bool = True,
    header: CodeLike = DEFAULT_HEADER,
    max_wait: int = DEFAULT_WAIT,
    modcod: str | None = None,
    margin_db: float | None = None,
    power_limit: str = "feed",
    log: LogLike = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> SystemResult:
    """Run a ``Gateway``'s decisions for so many bundles, with no samples.

    A terminal's address is its row, and ``groups`` lists each group's members. ``traffic`` is the
    bits per symbol offered to each terminal and then to each group. One number stands for every
    group and for every terminal that is in none. With ``colours``, beams share out the band at the
    same power. ``report_delay`` is in symbols, ``drift_degrees`` is per million symbols, and
    ``estimation_error`` is against a real terminal's. The rest are the arguments of ``Gateway``.

    >>> round(simulate_system([[1]], 20, bundles=10).bits_per_symbol, 1)
    4.2
    """
    channels = load_matrix(matrix, is_inverted=False) * 10 ** (
        checks.decibels("esn0_db", esn0_db) / 20
    )
    bundles, headers = checks.whole("bundles", bundles, 1, 10**8), BundleHeaders(header)
    (count, feeds), period = channels.shape, superframe_of(1, headers.length).length / BUNDLES
    channels, parts = _coloured(channels, colours)
    faults = Faults(
        math.ceil(checks.real("report_delay", report_delay, 0, 1e8) / period),
        math.radians(checks.real("drift_degrees", drift_degrees, -1e6, 1e6)) * period / 1e6,
        math.tau * checks.real("linewidth", linewidth, 0, 1) * period,
        checks.real("estimation_error", estimation_error, 0, 1e6),
        checks.switch("align", align),
    )
    rng = np.random.default_rng(checks.whole("seed", seed))
    link = LinkModel(channels, headers.length, faults, rng)
    members = _checked_groups(groups, count)
    offered = _offered(traffic, count, members) * period * parts / 8
    queues = TrafficModel(
        link, members, offered, checks.whole("packet_bytes", packet_bytes, 1, 65_000), rng
    )
    acm = Ladder(headers, modcod), Margin(margin_db)
    gateway = Scheduler(feeds, scheduler, Precoder(precoder, power_limit), *acm, max_wait, seed)
    gateway.open(queues.slots)
    run = _Run(gateway, link, queues, None if log is None else BundleLog(log), period)
    first = link.age + _SETTLING_TURNS * int(np.bincount(link.beams).max())
    for now in range(first + bundles):
        end_if_abandoned()
        (progress or no_progress)("simulating", now, first + bundles)
        run.step(now, now >= first)
    if run.log:
        run.log.give(everything=True)
    rates, sinrs_db = (
        8 * run.bytes / (bundles * period * parts),
        np.concatenate([[], *run.sinrs_db]),
    )
    return SystemResult(float(rates.sum()), rates, sinrs_db, run.failures / max(sinrs_db.size, 1))


class _Run:
    def __init__(
        self,
        gateway: Scheduler,
        link: LinkModel,
        queues: TrafficModel,
        log: BundleLog | None,
        period: float,
    ) -> None:
        self._gateway, self._link, self._queues, self.log, self._period = (
            gateway,
            link,
            queues,
            log,
            period,
        )
        self._results: deque[tuple[int, tuple]] = deque()  # on their way, each with its time
        self.bytes, self.failures = np.zeros(link.beams.size), 0
        self.sinrs_db: list[np.ndarray] = []

    def step(self, now: int, counts: bool) -> None:
        gateway, link = self._gateway, self._link
        while self._results and self._results[0][0] <= now:
            gateway.margin.learn(*self._results.popleft()[1])
        link.advance()
        demand = self._queues.demand(now)
        plan = gateway.plan(demand) if demand else None
        if self.log:
            self.log.give()
            addresses = plan.terminals.tolist() if plan else []
            feeds, ages = link.channels.shape[1], [link.age] * len(addresses)
            self.log.add(now, round(now * self._period), feeds, plan, addresses, ages)
        if not demand or not plan:
            return
        sizes, heard = self._queues.take(demand, plan)
        gateway.record(demand, plan, sizes)
        sinrs_db, measured_db, spare_db, is_good = link.outcome(plan)
        errors_db = measured_db - plan.sinrs_db, sinrs_db - plan.sinrs_db
        self._results.append((now + link.age, (*errors_db, spare_db, is_good, plan.terminals)))
        if counts:
            self.bytes[plan.terminals] += heard * is_good
            self.failures += int(np.count_nonzero(~is_good))
            self.sinrs_db.append(sinrs_db.astype(np.float32))
        if self.log:
            for address, sinr_db, good in zip(addresses, measured_db.tolist(), is_good):
                self.log.note(now, address, sinr_db, "good" if good else "failed")


def _coloured(channels: np.ndarray, colours: int | ArrayLike) -> tuple[np.ndarray, int]:
    """A beam puts all its power into its part of the band, and meets only beams of its colour."""
    feeds = channels.shape[1]
    if np.ndim(colours):
        of_beams = checks.integers("colour", colours, feeds)
        if of_beams.shape != (feeds,):
            raise ValueError(f"colours must be a count, or one colour for each of {feeds} beams")
        parts = np.unique(of_beams).size
    else:
        parts = checks.whole("colours", colours, 1, _MOST_COLOURS)
        of_beams = beam_colours(feeds, parts)
    is_met = of_beams == of_beams[np.abs(channels).argmax(axis=1), None]
    return channels * is_met * math.sqrt(parts), parts


def _checked_groups(groups: Iterable[Iterable[int]], count: int) -> list[np.ndarray]:
    try:
        members = [np.array(list(each)) for each in groups]
    except TypeError:
        raise ValueError(f"groups must be lists of terminals, not {groups!r:.60}") from None
    if not all(each.size for each in members):
        raise ValueError("a group needs at least one member")
    return [np.unique(checks.integers("member", each, count)) for each in members]


def _offered(traffic: ArrayLike, count: int, groups: list[np.ndarray]) -> np.ndarray:
    offered, size = np.asarray(traffic), count + len(groups)
    if (
        offered.dtype.kind not in "iuf"
        or offered.shape not in ((), (size,))
        or not (offered >= 0).all()
    ):
        raise ValueError(
            f"traffic must be one number of at least 0, or {size}: one for each terminal and then "
            f"for each group, not {traffic!r:.60}"
        )
    if offered.ndim:
        return offered.astype(float)
    return np.where(np.isin(np.arange(size), np.concatenate([[], *groups])), 0.0, offered)
