"""The QQ plot of the non-randomised PIT, and the errors of a backtest."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import special

from haplofield.answers.style import BLUE, FAINT, MUTED, panels, styled, wrap_label
from haplofield.validation.backtest import ALL, EDGE, FAR, FOCUS, HORIZON
from haplofield.validation.scores import pit_cdf, simplest_first

X_LABEL, Y_LABEL = "Uniform quantile", "PIT quantile"
STRATUM_NAMES = {FOCUS: "At a focus", EDGE: "At its edge", FAR: "Far from any", ALL: "All counts"}


def pit_figure(predictions: pd.DataFrame) -> Figure:
    """A panel for all counts, then one for each observed haplotype."""
    groups = pit_groups(predictions)
    with styled():
        figure, axes = panels(len(groups), (2.3, 2.4))
        for ax, (title, rows) in zip(axes, groups.items(), strict=True):
            draw_pit(ax, rows)
            ax.set_title(wrap_label(title))
        figure.supxlabel(X_LABEL)
        figure.supylabel(Y_LABEL)
    return figure


def pit_groups(predictions: pd.DataFrame) -> dict[str, pd.DataFrame]:
    labels = predictions["mutation"]
    each = {label: predictions[labels == label] for label in simplest_first(labels)}
    return {"All counts": predictions, **each}


def draw_pit(ax: Axes, predictions: pd.DataFrame) -> None:
    """The QQ curve, over the pointwise 95% band of as many independent uniform values."""
    n = len(predictions)
    rank = np.linspace(0.5, n + 0.5, 201)
    low, high = (special.betaincinv(rank, n + 1 - rank, tail) for tail in (0.025, 0.975))
    ax.fill_between((rank - 0.5) / n, low, high, color=FAINT, linewidth=0)
    ax.plot([0, 1], [0, 1], color=MUTED, linewidth=0.7, linestyle="--")

    u = np.linspace(0, 1, 201)
    ax.plot(np.r_[pit_cdf(predictions, u), 1], np.r_[u, 1], color=BLUE, linewidth=1.6)
    ax.text(0.05, 0.97, f"n = {n:,}", color=MUTED, fontsize=8, va="top")
    ticks = [0, 0.5, 1]
    ax.set(xlim=(0, 1), ylim=(0, 1), xticks=ticks, yticks=ticks, aspect="equal")


def backtest_figure(table: pd.DataFrame) -> Figure:
    """For each stratum, the error by years ahead, over all the origins."""
    rows = table[(table["origin"] == ALL) & (table["years_ahead"] != ALL)]
    strata = dict(iter(rows.groupby("stratum", sort=False)))
    with styled():
        figure, axes = panels(len(strata), (2.5, 2.3))
        for ax, (stratum, own) in zip(axes, strata.items(), strict=True):
            ahead = own["years_ahead"].astype(int)
            ax.plot(ahead, own["MAE"], "o-", color=BLUE, label="Model")
            ax.plot(ahead, own["no_change_MAE"], "s--", color=MUTED, mfc="white", label="No change")
            ax.set_title(f"{STRATUM_NAMES[str(stratum)]} (n = {own['n'].sum():,})")
            top = 1.15 * max(own["MAE"].max(), own["no_change_MAE"].max(), 0.01)
            ax.set(xlim=(0.6, HORIZON + 0.4), ylim=(0, top), xticks=range(1, HORIZON + 1))
            ax.yaxis.set_major_formatter(PercentFormatter(xmax=1, symbol=""))
        axes[0].legend()
        figure.supxlabel("Years ahead")
        figure.supylabel("Mean absolute error (points)")
    return figure
