"""The model written again from its definition, to check results without trusting the package."""

import numpy as np


def evaluate(network, plan, strikes=None, share=None):
    """A plan's objective, the gap's scale, and its worst overspend and unmet minimum (relative)."""
    targets, sources = network.targets.set_index("name"), network.sources.set_index("name")
    links = network.links.merge(plan, on=["source", "target"], validate="1:1")
    received = links.groupby("target")["amount"].sum().reindex(targets.index, fill_value=0)
    spent = links.groupby("source")["amount"].sum().reindex(sources.index, fill_value=0)

    model, effort, existing = targets["model"], targets["efficacy"] * received, targets["existing"]
    with np.errstate(all="ignore"):
        start = targets["probability"].fillna(
            np.exp(-existing).where(model == "exponential", 1 / existing)
        )
        minus_log_p = -np.log(start) + np.select(
            [model == "exponential", model == "reciprocal"],
            [effort, np.log1p(start * effort)],
            targets["exponent"] * np.log1p(effort),
        )
    harm = targets["loss"] * np.exp(-targets.get("elevation", 1) * minus_log_p ** targets["gamma"])
    perceived = (targets.get("frequency", 1) * harm).sum()
    if strikes:
        take = np.sort(harm)[::-1] @ np.clip(strikes - np.arange(len(harm)), 0, 1)
        perceived += share * (take - perceived)
    payer, amount = sources.loc[links["source"]], links["amount"].to_numpy()
    gain = payer["tau"].to_numpy() * links["weight"].to_numpy()
    gain = gain * np.where(payer["utility"] == "log", np.log1p(amount), amount)

    over = np.r_[received / targets["max"], spent / sources["budget"]] - 1
    under = 1 - np.r_[received / targets["min"], spent / sources["min"]]
    over = np.inf if (amount < 0).any() else np.nanmax(over, initial=0)
    return perceived - gain.sum(), perceived + np.abs(gain).sum(), over, np.nanmax(under, initial=0)


def wrongly_optimal(network, result, rivals, tol=1e-6):
    """Why `result` should not have been called optimal, or None.

    A rival plan refutes it by keeping every bound and being better by more than `tol`.
    """
    objective, scale, over, under = evaluate(network, result.plan, result.strikes, result.share)
    if over > 1e-9 or under > tol:
        return "it breaks a bound"
    if abs(objective - result.objective) > 1e-9 * scale:
        return "its objective is misreported"
    for rival in rivals:
        other, _, over, under = evaluate(network, rival.plan, result.strikes, result.share)
        if max(over, under) <= 1e-10 and other < objective - tol * scale:
            return f"{rival.method} found a better plan"
    return None
