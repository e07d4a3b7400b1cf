"""A spreadsheet's sum row would pass for a node, and double the money in a complete network."""

import re

import numpy as np

from secinvest.common.arrays import Floats
from secinvest.common.text import quoted
from secinvest.tables.cells import Cells
from secinvest.tables.reader import Reader

_WORDS = (
    r"(?:sub|sous|grand|zwischen|end|del)?(?:totals?|totale[sn]?|totali|totaux|totaal|totalt|totais"
    r"|sum|sums|summe|summa|suma|soma|somma|somme|som)|(?:ins)?gesamt\w*|overall|all|combined"
    r"|razem|ogółem|łącznie|celkem|spolu|celkom|součet|összesen|yhteensä|i alt|ialt|ukupno|skupaj"
    r"|kokku|kopā|iš viso|toplam|jumlah|tổng|итого?|всего|сумма|разом|всього|усього|общо|укупно"
    r"|σύνολο|σύνολα|συνολο|المجموع|مجموع|الإجمالي|إجمالي|جمع|סה.?כ|סך הכו?ל"
)
# These scripts have no spaces between words, or marks that end a word for a regular expression.
_SIGNS = (
    "合計|合计|総計|總計|总计|小計|小计|総額|總額|总额|共计|합계|총계|소계|총액|รวม|कुल|^[計计계σ∑]$"
)
_TOTAL = re.compile(rf"(?<![^\W_])(?:{_WORDS})(?![^\W_])|{_SIGNS}")
_ROUNDED, _EXACT = 1e-3, 1e-5


def check_sum_rows(reader: Reader, names: Cells, values: Floats, column: str) -> None:
    """Refuse a row that is named like a total and is one. Warn of one that only adds up."""
    if len(values) < 2 or not np.isfinite(values).all():
        return
    total, running = values.sum(), np.r_[0, np.cumsum(values)]
    apart = np.abs(total - 2 * values)
    adds_up = apart <= _ROUNDED * values

    # A subtotal sums the two or more rows just above it, or just below.
    rows, last = np.arange(len(values)), len(values)
    for edge, direction in ((rows, -1), (rows + 1, 1)):
        goal = running[edge] + direction * values
        other = np.searchsorted(running, goal - _EXACT * values).clip(max=last)
        adds_up |= (np.abs(running[other] - goal) <= _EXACT * values) & (np.abs(other - edge) > 1)
    sums = [
        row for row in np.flatnonzero(adds_up & (values > 0)) if _TOTAL.search(names[row].lower())
    ]
    reader.refuse(
        "name",
        np.array(sums, int),
        "this row sums other rows; remove it, or rename it if it is a real node",
    )
    largest = np.argmax(values)
    if not sums and apart[largest] <= _EXACT * values[largest] and np.count_nonzero(values) > 3:
        reader.faults.warn(
            reader.origin,
            f"the {column} of {quoted(names[largest])} is the sum of all the others; "
            "if that row is a total, remove it",
        )
