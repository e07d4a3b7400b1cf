"""An attacker who sees the plan, and strikes the targets where it does most harm."""

from dataclasses import dataclass, replace

import numpy as np

from secinvest.common.arrays import Floats
from secinvest.model.exchange import Exchange
from secinvest.model.losses import Losses

_PROBES = 15


@dataclass(frozen=True)
class Attacker:
    """loss = (1 - share) * the ordinary loss + share * the sum of the `strikes` largest harms.

    An `attack` is each target's chance of being struck.
    """

    strikes: float
    share: float
    harms: Losses  # of one strike, so without `frequency`
    exchange: Exchange
    periods: int = 1  # it strikes in each, and a target's periods lie side by side

    def facing(self, ordinary: Losses, attack: Floats | float) -> Losses:
        """The losses if the attacker were bound to `attack`."""
        loss = (1 - self.share) * ordinary.loss + self.share * attack * self.harms.loss
        return replace(ordinary, loss=loss)

    def best_reply(self, harm: Floats) -> Floats:
        """Targets that tie for the last strike share it."""
        by_period = harm.reshape(-1, self.periods)
        level = self.level(harm)
        above, tied = by_period > level, by_period == level
        left = (self.strikes - self._sums(above)) / np.maximum(self._sums(tied), 1)
        return (above + tied * np.minimum(left, 1)).ravel()

    def level(self, harm: Floats) -> Floats:
        """In each period, the least harm that is still struck; 0 if strikes are left over."""
        place = int(np.ceil(min(self.strikes, 1e18)))
        if self.exchange.size > 1:
            return np.array([self._level_across_ranks(np.sort(harm), place)])
        if place > len(by_period := harm.reshape(-1, self.periods)):
            return np.zeros(self.periods)
        return np.partition(by_period, -place, axis=0)[-place]

    def admissible(self, attack: Floats) -> Floats:
        """Chances in [0, 1] that add up to at most `strikes` a period."""
        by_period = np.nan_to_num(attack).clip(0, 1).reshape(-1, self.periods)
        return (by_period / np.maximum(self._sums(by_period) / self.strikes, 1)).ravel()

    def has_a_choice(self) -> bool:
        """If not, or if its choice does not count, the problem is a plain one."""
        at_risk = self._sums((self.harms.loss > 0).reshape(-1, self.periods))
        return bool(self.share and self.strikes < at_risk.max())

    def even_attack(self) -> Floats:
        return self.admissible((self.harms.loss > 0).astype(float))

    def _sums(self, by_period: np.ndarray) -> Floats:
        return self.exchange.sum(*by_period.sum(axis=0))

    def _level_across_ranks(self, ascending: Floats, place: int) -> float:
        """A search on the floats' bits, which are ordered as they are. Only counts are sent."""
        bits, low, high = (ascending + 0.0).view(np.int64), 0, 0x7FF << 52
        while high - low > 1:
            probes = [low + (high - low) * i // (_PROBES + 1) for i in range(_PROBES + 2)]
            counts = self.exchange.sum(*(len(bits) - np.searchsorted(bits, probes[1:-1])))
            reached = int((counts >= place).sum())
            low, high = probes[reached], probes[reached + 1]
        return float(np.array(low).view(float))
