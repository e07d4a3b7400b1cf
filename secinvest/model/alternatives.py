"""Columns that a risk register has in place of the model's own, turned into the latter."""

from statistics import NormalDist

import numpy as np

from secinvest.common.arrays import Floats, Mask
from secinvest.common.text import figure
from secinvest.tables.cells import Cells
from secinvest.tables.reader import Reader

STANDS_FOR = {"loss_low": "loss", "loss_high": "loss", "halving_cost": "efficacy"}
_Z = NormalDist().inv_cdf(0.95)


def read_loss(reader: Reader) -> Floats:
    """A range is a 90% interval of a lognormal, whose mean is the loss."""
    if not reader.cells.keys() & {"loss_low", "loss_high"}:
        return reader.numbers("loss", None)
    loss = reader.numbers("loss", np.nan)
    single = ~np.isnan(loss) | reader.faulty("loss")
    with reader.tentatively("loss_low", "loss_high", needed=not single.all()):
        low, high = (reader.numbers(end, np.nan) for end in ("loss_low", "loss_high"))
        for end, values in {"loss_low": low, "loss_high": high}.items():
            reader.refuse(
                end, single & ~np.isnan(values), "'loss' is given too; keep only one of them"
            )
            reader.refuse(end, ~single & np.isnan(values), "give both ends of the range, or 'loss'")
        reader.refuse("loss_low", low == 0, "a range needs a low above 0; write the 5% point")
        reader.refuse(
            "loss_low", low > high, lambda row: f"it is above loss_high ({figure(high[row])})"
        )
        with np.errstate(all="ignore"):
            mean = np.sqrt(low) * np.sqrt(high) * np.exp((np.log(high / low) / (2 * _Z)) ** 2 / 2)
        reader.refuse(
            "loss_low", np.isinf(mean) & (low > 0), "the range is too wide to have a mean"
        )
    return np.where(single, loss, mean)


def read_efficacy(reader: Reader, columns: dict[str, Cells]) -> tuple[Floats, Mask]:
    """Also returns the rows that took the default."""
    efficacy = reader.numbers("efficacy", 1.0)
    blank = reader.blank("efficacy")
    with reader.tentatively("halving_cost"):
        cost = reader.numbers("halving_cost", np.nan)
        reader.refuse("halving_cost", cost == 0, "it must be above 0")
        reader.refuse(
            "halving_cost", ~blank & (cost > 0), "'efficacy' is given too; keep only one of them"
        )
    if "halving_cost" not in reader.cells:
        return efficacy, blank
    model = columns["model"]
    with np.errstate(all="ignore"):
        start = np.where(
            columns["probability"] > 0,
            1 / columns["probability"],
            np.nan_to_num(columns["existing"], nan=1),
        )
        efforts = start, 2 ** (1 / columns["exponent"]) - 1
        effort = np.select([model == "reciprocal", model == "gordon_loeb"], efforts, np.log(2))
        custom = np.array([not isinstance(choice, str) for choice in model], bool) & (cost > 0)
        reader.refuse("halving_cost", custom, "a custom attack model needs 'efficacy' instead")
        return np.where(cost > 0, effort / cost, efficacy), blank & ~(cost > 0)
