"""Who gets each bundle, with what precoder, and at which MODCOD."""

import numpy as np

from .adaptation import Ladder
from .headers import BundleHeaders
from .precoding import PrecoderLike, checked_precoder, precoded
from .roster import Grant, Member, Roster


class Scheduler:
    def __init__(self, roster: Roster, headers: BundleHeaders, precoder: PrecoderLike) -> None:
        self._roster, self._ladder = roster, Ladder(headers)
        self.precoder = checked_precoder(precoder)

    def next_bundle(self) -> list[Grant]:
        """The grants, in the order of their beams. A terminal that is left out keeps its turn."""
        while group := self._roster.next_in_turn():
            while not (grants := self._grants(group)) and len(group) > 1:
                group.pop()
            if grants:
                return grants
            self._roster.pass_over(group[0])  # even alone, it is too weak
        return []

    def _grants(self, group: list[Member]) -> list[Grant]:
        """Nothing, unless every terminal of the group can be served."""
        group = sorted(group, key=lambda each: each.beam)
        channel, variances, _ = map(np.array, zip(*map(self._roster.belief, group)))
        weights, sinrs_db = precoded(self.precoder, channel, variances, [x.beam for x in group])
        grants = []
        for column, (member, sinr_db) in enumerate(zip(group, sinrs_db.tolist())):
            message = self._ladder.best(sinr_db, member.margin.decibels)
            if message is None and len(group) == 1:
                message = self._ladder.last_resort(sinr_db)
            if message is None:
                return []
            grants.append(Grant(member, member.beam, message, sinr_db, weights, column))
        return grants
