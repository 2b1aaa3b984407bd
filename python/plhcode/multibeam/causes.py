"""The causes that both ends can name, so that they name them alike."""

import math

from .headers import BundleHeaders, bundle_modcods
from .reports import Offsets
from .superframe import BUNDLES, PILOT, PILOT_FIELDS, scarcity

RECENT = 4 * BUNDLES  # for which lost samples are still named
LOST_SAMPLES = "samples were lost on their way from the radio"
LAST_RESORT_DB = 0.3  # under the weakest threshold, where its word, sent whole, still decodes
# A delay of τ leaves 3.4·τ² of a feed's power as interference. Here that is −14 dB.
_MISALIGNED = 0.11
# Of the pilots' distortion to the noise, from which Rapp's amplifier was measured to cost 5% of the
# throughput. It also lowers the gain, and a precoded payload has higher peaks than the pilots.
_HARMFUL_DISTORTION = 0.012


def misaligned(offsets: Offsets) -> list[int]:
    """The feeds that are surely not aligned with the terminal's own."""
    symbols = PILOT_FIELDS * PILOT / scarcity(offsets.snr.size)
    errors = (2 * 3.4 * symbols * offsets.snr + 1e-9) ** -0.5
    is_off = offsets.is_stray | (abs(offsets.delay) > _MISALIGNED + 5 * errors)
    return is_off.nonzero()[0].tolist()


def distorting(feed: int, distortion: float, cn_db: float) -> str:
    if distortion * 10 ** (cn_db / 10) < _HARMFUL_DISTORTION:
        return ""
    return (
        f"an amplifier distorts feed {feed} ({10 * math.log10(distortion):.0f} dB on its pilots): "
        "lower the gain of that feed, or of the terminal's radio"
    )


def too_weak(headers: BundleHeaders, cn_db: float) -> str:
    """Why a terminal with this C/N cannot be served, if it cannot."""
    thresholds = {value: each.threshold_db for value, each in bundle_modcods().items() if each}
    needed, least = thresholds[headers.usable[0]], min(thresholds.values())
    if not cn_db < needed - LAST_RESORT_DB:
        return ""
    if cn_db < least - LAST_RESORT_DB:
        return f"a C/N of {cn_db:.1f} dB is too low for any MODCOD, which need {least} dB or more"
    return (
        f"the header is too weak for an SINR of {cn_db:.1f} dB: it allows only MODCODs that need "
        f"{needed} dB or more, so use a longer one"
    )
