"""Draw the share of the duration that the longest dwell of each exact optimum takes."""

import sys

import pandas as pd
from matplotlib.figure import Figure

protocols = pd.read_csv(sys.argv[1], sep="\t").query("cost == 'exact' and scheme == 'full'")
dwells = protocols.groupby(["step_duration", "steps_per_period"])["dwell"]
figure = Figure((6.3, 3), layout="constrained")
shares = (dwells.max() / dwells.sum()).unstack()
shares.plot(ax=figure.subplots(), logx=True, marker="o", ylabel="share of the duration")
figure.savefig(sys.argv[2], dpi=200)
