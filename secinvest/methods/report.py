"""Turns a ledger's best plan into a `Result`."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd

from secinvest.errors import InputError
from secinvest.io.results import HISTORY_COLUMNS
from secinvest.methods.polish import reported_prices
from secinvest.model.formulas import probabilities
from secinvest.model.network import Contents
from secinvest.model.part import Part
from secinvest.model.problem import Problem
from secinvest.proof.certificate import priced
from secinvest.proof.ledger import Ledger
from secinvest.result import Result, with_eta

_VANISHING = 745  # exp(-745) is the smallest float


def result_of(ledger: Ledger, held: Contents | Part) -> Result:
    assert ledger.best
    problem, plan, proof = ledger.problem, ledger.best.plan, ledger.best.certificate
    if proof.underflow:
        raise _units_error()
    received = problem.received(plan)
    probability, perceived = probabilities(held.targets, problem.losses, received)
    history = np.array(ledger.history).reshape(-1, len(HISTORY_COLUMNS))
    result = Result(
        status=ledger.status,
        method=ledger.method,
        objective=proof.objective,
        perceived_loss=proof.perceived_loss,
        true_loss=proof.true_loss,
        gap=proof.gap,
        iterations=ledger.iterations,
        plan=held.link_table("amount", plan),
        by_target=pd.DataFrame(
            {
                "name": problem.targets.names,
                "received": received,
                "probability": probability,
                "perceived_probability": perceived,
            }
        ),
        by_source=pd.DataFrame(
            {
                "name": problem.sources.names,
                "spent": problem.sources.sum(plan),
                "price": reported_prices(priced(problem, proof.duals), plan, proof.duals.prices),
            }
        ),
        history=pd.DataFrame(history, columns=HISTORY_COLUMNS).astype({"iteration": int}),
        seconds=time.perf_counter() - ledger.started,
    )
    if attacker := problem.attacker:
        struck = attacker.best_reply(attacker.harms.true(received))
        by_target = result.by_target.assign(attack=proof.duals.attack, struck=struck)
        result = replace(
            result, by_target=by_target, strikes=attacker.strikes, share=attacker.share
        )
    return result if ledger.eta is None else with_eta(result, held.in_table_order(ledger.eta))


def check_units(problem: Problem) -> None:
    """Refuse budgets so large that merely splitting them evenly leaves no probability above 0."""
    free = problem.even_split() * (problem.utilities.weight >= 0)
    received = np.minimum(problem.received(free), problem.targets.upper)
    funded = (problem.losses.loss > 0) & (received > 0)
    left = funded & (problem.losses.defence(received) < _VANISHING)
    any_funded, any_left = problem.exchange.sum(funded.sum(), left.sum())
    if any_funded and not any_left:
        raise _units_error()


def _units_error() -> InputError:
    return InputError(
        "the budgets drive every attack probability below the smallest number that a float holds "
        "(underflow), so no plan can be told from another. This happens when budgets are in "
        "dollars and the targets' 'efficacy' is left at 1. Set efficacy to 0.693 / (the spending "
        "that halves the risk), such as 3.47e-6 for $200,000, or give budgets in larger units."
    )
