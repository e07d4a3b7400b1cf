"""A growing budget reaches the targets one by one, and later the more people misperceive."""

import secinvest as si

network = si.paper.case_study()
for gamma in (0.3, 0.5, 1.0):
    print(
        f"gamma {gamma}:",
        si.thresholds(network.replace(gamma=gamma))["threshold"].round(2).to_dict(),
    )
si.plot.waterfilling(network, budget=20).figure.savefig("water_filling.png", dpi=130)
