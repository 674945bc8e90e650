"""What the species at one point say about each other's decay.

Near a boundary between phases all rivals follow clean power laws, with the boundary's exponent,
until a crossover that no single curve announces. So a power law counts as the limit only where
one species has won, or where the rivals have kept level for very long.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Self

import numpy as np

from ballistic.analysis.curves import Resampled
from ballistic.analysis.decay.slopes import Octaves, late_rise, late_slope, mean_slope, octaves
from ballistic.analysis.decay.winner import NEGLIGIBLE_SHARE, SIGMAS, SMALLEST_GAP, SPAN, beats
from ballistic.analysis.fitting.corrections import MIN_OCTAVES, Extrapolation
from ballistic.analysis.fitting.resampling import row_error
from ballistic.analysis.fitting.result import Measured
from ballistic.analysis.fitting.status import Cause, Status

# Rivals that keep level for this many octaves are taken to be critical. The strip of models that
# do so narrows about as the cube root of the time.
LONG_OCTAVES = 15
# Noise hides a gap between their slopes, so it must be shown to be under this, by two sigmas.
LEVEL_GAP = 0.04
# An exponent is not yet in view if its gap to another species' has this share still to open.
LARGEST_WIDENING = 0.12
# Beaten rivals still take part in the collisions. Their share of the winner's concentration, times
# this, counts as an error of every exponent.
RIVALS_PULL = 1 / 2
# While their share is above this, the crossover is not over.
LARGEST_SHARE = 1 / 4
# Few losers matter too if each kills many. Then their slope is still within this of the leader's.
CLEAR_GAP = 0.3
# A loser whose slope rises by more than this in an octave may never level off.
LARGEST_RISE = 0.04
# Only the advice on t_max rests on this: a gap that opens is taken to grow as this power of time.
GAP_GROWTH = 1 / 3
# Mirror images differ by noise alone, which stays below this many sigmas at every time.
TWIN_SIGMAS = 5
SPAN_OCTAVES = round(math.log2(SPAN))


@dataclass(frozen=True)
class Pair:
    """Two species, compared over the octaves in which both decay and have counts."""

    #: The ratio of the first to the second, and its part after the meeting time.
    whole: Octaves
    ratio: Octaves
    t_max: float
    #: Whether the counts of both last to the end of the run.
    counted: bool
    #: Whether the two are one curve, as mirror images are.
    twins: bool

    @classmethod
    def of(cls, data: Resampled, first: str, second: str) -> Self:
        top, bottom = (octaves(data.times, data[name]) for name in (first, second))
        stop = min(len(top.edges), len(bottom.edges))
        shared = Octaves(top.edges[:stop], top.logs[:, :stop] - bottom.logs[:, :stop])
        whole = shared.part(max(top.first_decaying(), bottom.first_decaying()))
        equal = stop > 0 and (abs(shared.logs[0]) <= TWIN_SIGMAS * row_error(shared.logs)).all()
        twins = data.may_have_twins and bool(equal)
        t_max = data.times[-1]
        return cls(whole, whole.since(data.meeting_time), t_max, t_max in shared.edges, twins)

    @property
    def is_long(self) -> bool:
        edges = self.ratio.edges
        return len(edges) > MIN_OCTAVES and edges[-1] >= edges[0] * 2**LONG_OCTAVES

    @cached_property
    def has_proved_level(self) -> bool:
        """Whether the run is long and precise enough to show that the slopes stay together."""
        if not self.is_long:
            return False
        start = self.ratio.edges[0] * 2 ** (LONG_OCTAVES - MIN_OCTAVES)
        late = self.ratio.since(min(start, self.ratio.edges[-3]))
        gap = mean_slope(late.slopes)
        return abs(gap.value) + 2 * gap.error <= LEVEL_GAP

    @cached_property
    def _fits(self) -> Extrapolation:
        return Extrapolation(self.ratio.edges, self.ratio.slopes)

    @cached_property
    def _final_gap(self) -> Measured:
        return self._fits.limit()

    def still_bends_leader(self) -> bool:
        """Tell whether the first, which has lost to the second, may yet change that one's law."""
        if len(self.ratio.edges) <= MIN_OCTAVES:
            return False
        if self.ratio.slopes[0, -SPAN_OCTAVES:].mean() > CLEAR_GAP:
            return False
        return bool(self.ratio.logs[0, -1] < math.log(NEGLIGIBLE_SHARE)) or self.still_parting

    @cached_property
    def still_parting(self) -> bool:
        """Whether the gap between the two slopes is clearly open, and still widening."""
        if len(self.ratio.edges) <= MIN_OCTAVES:
            return False
        gap = late_slope(self.ratio.slopes)
        if abs(gap.value) <= SIGMAS * gap.error:
            return False
        widening = self._fits.leap * np.sign(gap.value)
        return bool(widening > LARGEST_WIDENING * abs(self._final_gap.value))

    def keeps_level(self) -> bool:
        """Tell whether the gap between the two slopes tends to 0, as far as the data show."""
        gap = self._final_gap
        return abs(gap.value) <= SIGMAS * gap.error and not self.still_parting

    def deciding_time(self) -> float:
        """Return when one of the two should have won, or NaN unless they have begun to part."""
        if len(self.ratio.edges) <= MIN_OCTAVES:
            return math.nan
        slopes = self.ratio.slopes
        late = slopes[:, -SPAN_OCTAVES:].mean(axis=1)
        before = slopes[:, -2 * SPAN_OCTAVES : -SPAN_OCTAVES].mean(axis=1)
        sign = np.sign(late[0])
        gap, widening = Measured.of(sign * late), Measured.of(sign * (late - before))
        if gap.value <= SIGMAS * gap.error or widening.value <= widening.error:
            return math.nan
        # The one that decays more slowly must also come to be the more abundant.
        lead, growth = -sign * self.ratio.logs[0, -1], 2**GAP_GROWTH
        for more in count(1):
            lead += gap.value * growth**more * math.log(2)
            if lead > 0 and gap.value * growth ** (more - 1) > SMALLEST_GAP + SIGMAS * gap.error:
                break
        return float(self.ratio.edges[-1] * 2**more)

    def doubt(self, reached: str) -> Status:
        """Return the status of a limit that rests on these two, which neither has won."""
        if not math.isnan(time := self.deciding_time()):
            advice = f"they have begun to part, and a t_max of about {time:.1e} should decide"
            advice += "" if self.counted else ", with more particles"
        elif self.is_long or len(self.ratio.edges) == 0:
            advice = "raise t_max and particles"
        else:
            time = self.ratio.edges[0] * 2**LONG_OCTAVES
            advice = f"the point may be critical or only near, so raise t_max to {time:.1e}"
            advice += ", and particles in proportion"
        if not self.counted and time <= self.t_max:
            advice = "the counts run out too early to decide, so raise particles"
        return Status(f"rivals still decay alike: {reached}; {advice}", Cause.ALIKE)


@dataclass(frozen=True, slots=True)
class Contest:
    """How the most abundant species at the last time stands to all the others."""

    leader: str
    beaten: list[str]
    #: The pairs of a rival and the leader, by the rival's name.
    pairs: dict[str, Pair]
    #: Of the pairs that neither one's win nor a long, level run has settled, the last to be.
    unsettled: Pair | None
    #: The beaten rivals' concentration over the leader's, by time.
    shares: dict[float, float]

    @classmethod
    def of(cls, data: Resampled) -> Self:
        last = dict(zip(data.species, data.rows[0, :, -1], strict=True))
        leader = max(last, key=last.__getitem__)
        present = (name for name in data.species if name != leader and data[name].any())
        pairs = {name: Pair.of(data, name, leader) for name in present}
        pairs = {name: pair for name, pair in pairs.items() if not pair.twins}
        beaten = [name for name in pairs if beats(data.times, data[leader], data[name])]
        standing = (pair for name, pair in pairs.items() if name not in beaten)
        unsettled = [
            pair for pair in standing if not (pair.has_proved_level and pair.keeps_level())
        ]
        latest = max(unsettled, key=_lateness, default=None)
        losers, most = sum(data[name][0] for name in beaten), data[leader][0]
        shares = np.divide(losers, most, out=np.zeros_like(most), where=most > 0)
        return cls(leader, beaten, pairs, latest, dict(zip(data.times, shares, strict=True)))

    def pair_of(self, first: str, second: str) -> Pair | None:
        """Return the pair of two species, in either order, if one of them is the leader."""
        rival = {first: second, second: first}.get(self.leader)
        return None if rival is None else self.pairs.get(rival)

    def pull(self, curve: Octaves) -> float:
        """Return the error that the beaten rivals cause in a curve's exponent."""
        return RIVALS_PULL * self.shares[curve.edges[-1]]

    def in_crossover(self, name: str, curve: Octaves) -> bool:
        """Tell whether a species' curve ends before the losers have ceased to bend it."""
        losers = (self.pairs[loser] for loser in self.beaten)
        return (
            self.shares[curve.edges[-1]] > LARGEST_SHARE
            or (name in self.beaten and late_rise(curve.slopes).value > LARGEST_RISE)
            or (name == self.leader and any(pair.still_bends_leader() for pair in losers))
            or (name in self.pairs and self.pairs[name].still_parting)
        )


def _lateness(pair: Pair) -> float:
    return float(np.nan_to_num(pair.deciding_time(), nan=np.inf))
