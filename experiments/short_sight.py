"""What short sight and present bias cost, when a threat grows while a budget is cut."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import secinvest as si

network = si.paper.case_study().replace(decay=[0.05, 0.7, 0.25, 0.1, 0.3], budget=[2, 1])
changes = [{"period": 5, "name": "T5", "loss": 40}, {"period": 5, "name": "S1", "budget": 0.2}]
planners = {"full sight": {}, "lookahead 3": {"lookahead": 3}, "myopic": {"lookahead": 1}}
planners["bias 0.5"] = {"bias": 0.5}


def true_loss(gamma, **sight):
    settings = {"discount": 0.95, "carry": True, "changes": changes, "gamma": gamma}
    return si.schedule(network, 8, **settings, **sight).true_loss


gammas = np.linspace(0.2, 1, 5)
losses = {name: [true_loss(gamma, **sight) for gamma in gammas] for name, sight in planners.items()}
table = pd.DataFrame(losses, gammas) / true_loss(1.0)
print(table.round(2))
ax = Figure(figsize=(6.4, 4.2), layout="constrained").add_subplot()
table.plot(
    ax=ax, style=["o-", "s--", "^-.", "v:"], xlabel="gamma", ylabel="true loss over the least"
)
ax.figure.savefig("short_sight.png", dpi=130)
