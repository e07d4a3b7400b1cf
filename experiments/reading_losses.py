"""A source reads the targets' losses off Algorithm 1, until they are privatized.

The observer is S1. It sees only its own links. It knows eta, and each target's attack model, gamma
and number of sources: all but the loss.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import secinvest as si

ETA, GAMMA, EXISTING, SOURCES = 0.1, 0.5, 2, 2


def read_losses(network):
    rounds = []
    si.solve(network, variant="paper", eta=ETA, callback=rounds.append)
    asked = rounds[0].asked[network.links["source"] == "S1"]
    # From zero, a target asks each source for the same x, and eta * x is its marginal loss.
    defence = EXISTING + SOURCES * asked
    return ETA * asked / (GAMMA * defence ** (GAMMA - 1) * np.exp(-(defence**GAMMA)))


network = si.paper.case_study()
table = pd.DataFrame({"true": network.targets.set_index("name")["loss"]})
table["read off"] = read_losses(network)
table["read off, privatized"] = read_losses(si.privatize(network, epsilon=0.5, seed=0))
print(table)
ax = Figure(figsize=(6.4, 4.2), layout="constrained").add_subplot()
table.plot.bar(ax=ax, rot=0, xlabel="", ylabel="loss").figure.savefig("reading_losses.png", dpi=130)
