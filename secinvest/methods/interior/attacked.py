"""The iterate against an attacker, whose take is the least strikes * level + sum (harm - level)+.

Each target gains two pairs: its room below level + excess, with the dual share * attack, and its
excess, with the dual share * (1 - attack). The level adds one border row to the Newton system.
"""

from dataclasses import replace

import numpy as np

from secinvest.common.arrays import TINY, Floats, Ints, dot, falling_root
from secinvest.methods.interior.iterate import Iterate
from secinvest.model.attacker import Attacker
from secinvest.model.problem import Problem
from secinvest.proof.certificate import Duals


class AttackedIterate(Iterate):
    """`problem` has only the targets at `live`. The attacker weighs the others too."""

    def __init__(self, problem: Problem, attacker: Attacker, live: Ints | slice) -> None:
        harms, self._attacker, self._live = attacker.harms.take(live), attacker, live
        frequency = problem.losses.loss / np.where(harms.loss > 0, harms.loss, 1)
        self._ordinary = (1 - attacker.share) * frequency
        self._harm = attacker.harms.perceived(np.zeros(len(attacker.harms.loss)))
        self._weight = self._ordinary + attacker.share * attacker.even_attack()[live]
        self._falls = np.zeros(len(self._harm))  # each harm's marginal
        super().__init__(replace(problem, losses=harms))

    @property
    def duals(self) -> Duals:
        return replace(super().duals, attack=self._duals[self._room] / self._attacker.share)

    def _start(self) -> None:
        """On the central path: room * attack = excess * (1 - attack), the same for all."""
        super()._start()
        attacker, harm, bounds = self._attacker, self._harm, len(self._slack)
        harm[self._live] = self._problem.losses.perceived(self._totals[: self._n])
        product = self._amount[0] * self._reduced_cost[0] / attacker.share
        product = max(product, 0.1 * dot(attacker.best_reply(harm), harm) / len(harm))

        def slack(beyond: Floats) -> Floats:
            root = np.hypot(product, beyond / 2) + np.abs(beyond) / 2
            return product + np.where(beyond > 0, root, product * (product / root))

        def spare(level: Floats, _: Ints) -> tuple[Floats, Floats]:
            attack = product / slack(level - harm)
            fall = (attack * (1 - attack)) ** 2 / (attack**2 + (1 - attack) ** 2) / product
            return attack.sum(keepdims=True) - attacker.strikes, fall.sum(keepdims=True)

        reach = 2 * product * len(harm) / min(attacker.strikes, len(harm) - attacker.strikes)
        low, high = np.array([[-reach], [harm.max() + reach]])
        level = falling_root(spare, low, high, attacker.level(harm), 1e-6 * attacker.strikes)[0]
        self._threshold = float(level[0])
        added = np.r_[slack(level - harm), slack(harm - level)]
        self._slack = np.r_[self._slack, added]
        self._duals = np.r_[self._duals, attacker.share * product / added]
        self._room, self._excess = (
            slice(bounds, bounds + len(harm)),
            slice(bounds + len(harm), None),
        )

    def _measure(self) -> None:
        duals, room, excess = self._duals[self._room], *self._slacks()
        self._weight = self._ordinary + duals[self._live]
        harm = self._harm
        harm[self._live] = self._problem.losses.perceived(self._totals[: self._n])
        # A harm is curved, so a step misses it. The larger slack takes up what it easily can.
        missed = excess + self._threshold - harm - room
        larger = np.where(room > excess, room, -excess)
        taken = np.clip(missed / larger, -0.5, 1)
        room *= 1 + taken * (larger > 0)
        excess *= 1 + taken * (larger < 0)
        self._missed = missed - taken * larger
        super()._measure()
        self._falls[self._live] = self._marginal
        unmet = (
            dot(duals, np.abs(self._missed))
            + self._attacker.share * np.maximum(-self._missed - room, 0).sum()
        )
        self._dual_residual += unmet
        self._scale += 1e-3 * dot(duals, harm)
        self.error = max(
            (self._products + self._dual_residual) / max(self._scale, TINY), self.residuals[0]
        )

    def _slacks(self) -> tuple[Floats, Floats]:
        return self._slack[self._room], self._slack[self._excess]

    def _loss_hessian(self) -> Floats:
        room, excess = self._slacks()
        # How fast share * attack rises with the harm.
        self._response = 1 / (room / self._duals[self._room] + excess / self._duals[self._excess])
        self._coupling = (self._response * self._falls)[self._live]
        return self._weight * self._curvature + self._coupling * self._marginal

    def _factor(self) -> None:
        super()._factor()
        offset = np.zeros(len(self._totals))
        offset[: self._n] = self._coupling
        # Solved at the size of the level, since an iterative solve's tolerance is in money.
        size = abs(self._threshold) + self._harm.mean() + TINY
        prices, totals = self._respond(0.0, size * offset, 0.0)
        self._border = prices / size, totals / size
        self._pivot = self._response.sum() + dot(self._coupling, self._border[1][: self._n])
        self._pivot = max(self._pivot, 1e-15 * self._response.sum())

    def _solve_nodes(self, right_side: Floats, aim: Floats) -> tuple[Floats, Floats, Floats]:
        (room, excess), n, attacker = self._slacks(), self._n, self._attacker
        on_room, on_excess = self._duals[self._room], self._duals[self._excess]
        drive = room * (aim[self._room] - 1) - excess * (aim[self._excess] - 1) - self._missed
        offset = self._offset(aim)
        offset[:n] -= self._coupling * drive[self._live]
        prices, totals = self._respond(right_side, offset, self._pinned_residual)
        drive[self._live] -= self._marginal * totals[:n]
        lacking = attacker.share * attacker.strikes - on_room.sum()
        self._rise = (dot(self._response, drive) - lacking) / self._pivot
        prices, totals = (
            prices + self._rise * self._border[0],
            totals + self._rise * self._border[1],
        )
        drive -= self._rise
        drive[self._live] -= self._rise * self._marginal * self._border[1][:n]
        change = self._response * drive
        growth = aim[self._room] - 1 - change / on_room, aim[self._excess] - 1 + change / on_excess
        return prices, totals, np.concatenate([self._slack_growth(totals), *growth])

    def _moved(self, length: float) -> None:
        self._threshold += length * self._rise
