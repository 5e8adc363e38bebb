"""A backtest, in words that a programme officer can use."""

from haplofield.area.result import Areas
from haplofield.arguments.years import year_text
from haplofield.reporting.findings import Findings
from haplofield.reporting.wording import counted, listed
from haplofield.validation.backtest import ALL, FOCUS, NONE_SCORED, STRATA, backtest_table
from haplofield.validation.result import CrossValidation, is_backtest

_ENOUGH = 20  # counts, for a record of their own
_ALIKE = 1.15  # errors within this ratio are not told apart
_UNBIASED = 1.25  # nor are the mean forecast and the mean that was seen


def track_record(
    validation: CrossValidation, areas: Areas | None, findings: Findings | None
) -> str:
    """Of the counts at foci, and in the report's own areas, as far as there are enough. Any other
    cross-validation has none."""
    if not is_backtest(validation):
        return ""
    counts = validation.predictions[validation.predictions["stratum"].isin(STRATA)]
    if counts.empty:
        return f"The forecasts could not be tested: {NONE_SCORED}"
    where = ""
    inside = counts["pool"].isin(list(areas.pool_areas) if areas else [])
    if findings and inside.sum() >= _ENOUGH:
        counts, where = counts[inside], f" in {findings.country or 'these areas'}"
    elif findings and not inside.all():
        where = " from all the data"
    if (at_foci := counts["stratum"] == FOCUS).sum() >= _ENOUGH:
        counts, where = counts[at_foci], f"{where} near places already at 5% or more"
    table = backtest_table(counts).set_index(["origin", "stratum", "years_ahead"])
    row = table.to_dict("index")[ALL, ALL, ALL]
    origins = listed(map(year_text, sorted(set(counts["origin"]))))
    most = int(counts["years_ahead"].max())
    sentences = [
        f"Forecasts made from the surveys up to {origins} were tested on "
        f"{counted(row['n'], 'later count')}{where}.",
        f"Up to {counted(most, 'year')} ahead they were off by {100 * row['MAE']:.1f} percentage "
        f"points on average, {_against(row['MAE'], row['no_change_MAE'])} assuming no change "
        f"({100 * row['no_change_MAE']:.1f}).",
        f"They {_bias(row['forecast'], row['seen'])}: {row['forecast']:.1%} on average, where "
        f"surveys then found {row['seen']:.1%}.",
    ]
    if not validation.folds["converged"].all():
        sentences.append("Not all of those fits converged.")
    if row["n"] < _ENOUGH:
        sentences.append("So few counts say little.")
    if findings and findings.ahead > most:
        sentences.append("This report looks further ahead than was tested.")
    return " ".join(sentences)


def _against(error: float, other: float) -> str:
    if max(error, other) <= _ALIKE * min(error, other):
        return "about the same as"
    return "better than" if error < other else "worse than"


def _bias(forecast: float, seen: float) -> str:
    if max(forecast, seen) <= max(_UNBIASED * min(forecast, seen), min(forecast, seen) + 0.005):
        return "had about the right level"
    return "ran too low" if forecast < seen else "ran too high"
