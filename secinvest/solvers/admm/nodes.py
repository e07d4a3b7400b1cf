"""What the ADMM loop asks of the nodes."""

from typing import Protocol

from secinvest.model.arrays import Floats


class Nodes(Protocol):
    """Each node minimises its own cost plus sum((amount - anchor)^2 / (2 * give)) on its links.

    `give` is 1 / eta. Arrays have one entry a link, in the link order of the side concerned.
    """

    cheap: bool  # whether a round costs less than a certificate

    def target_step(self, anchor: Floats, give: Floats) -> Floats:
        """The amounts that the targets ask for."""

    def source_step(self, anchor: Floats, give: Floats) -> tuple[Floats, Floats]:
        """The amounts that the sources offer, and the price of each budget."""
