"""`haplofield cv`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from haplofield.answers.status import say
from haplofield.arguments import defaults
from haplofield.cli import answer_options as answers
from haplofield.cli import options
from haplofield.cli.model_options import read_model_flags, takes_model_flags


@takes_model_flags
def command(
    pools: options.PoolsFile,
    output: answers.Folder,
    folds: Annotated[
        str | None,
        Option(
            metavar="K|FILE",
            help=f"The number of folds, or a table of pool, fold. Default: {defaults.FOLDS}.",
        ),
    ] = None,
    leave_future_out: Annotated[
        bool, Option("--leave-future-out", help="Test each year on a fit to all earlier years.")
    ] = False,
    years: Annotated[
        list[str] | None,
        Option(
            metavar="LIST",
            help="The years that --leave-future-out tests, such as 2005,2010 or 2008-2017. "
            "Default: every year that has a fifth of the pools before it.",
        ),
    ] = None,
    hold_out_after: Annotated[
        str | None,
        Option(
            metavar="YEARS",
            help="Fit the pools whose year is at most this, and test all later ones. "
            "A list, such as 2017,2019,2021, is a backtest with one fit for each year.",
        ),
    ] = None,
    markers: options.Markers = None,
    sampler: options.Sampler = "default",
    particles: options.ParticleCount = None,
    replicates: options.Replicates = None,
    level: options.Level = defaults.LEVEL,
    draws: options.Draws = defaults.DRAWS,
    seed: Annotated[
        int, Option(metavar="N", help="The seed of the folds and the fits.")
    ] = defaults.FOLD_SEED,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
    **flags: Any,
) -> None:
    """Cross-validate: how well does the model predict pools that it has not seen?

    The table of errors also gives the error of a plain mean of neighbouring surveys, to compare.
    Finished folds are kept in the output folder. After an interruption, run the same command.

    \b
    Example:
      haplofield cv pools.csv --folds 10 -o cv/
      haplofield cv pools.csv --model surveillance --hold-out-after 2017,2019,2021 -o backtest/
    """
    from haplofield.data.pools import read_pools
    from haplofield.validation.backtest import ALL, NONE_SCORED
    from haplofield.validation.cross_validate import cross_validate

    validation = cross_validate(
        read_pools(pools, markers),
        folds=None if folds is None else _number_or_path(folds),
        leave_future_out=leave_future_out,
        years=years or None,
        hold_out_after=hold_out_after,
        output=output,
        level=level,
        draws=draws,
        seed=seed,
        scheduler=scheduler,
        progress=not quiet,
        sampler=sampler,
        particles=particles,
        replicates=replicates,
        threads=threads,
        **read_model_flags(flags),
    )
    say(not quiet, f"Wrote the predictions, errors, folds and plots to {output}")
    if quiet:
        return
    tables = [validation.errors]
    if (backtest := validation.backtest) is not None and len(validation.folds) > 1:
        if backtest.empty:
            say(True, f"The backtest is empty: {NONE_SCORED}")
        else:
            tables.append(backtest[backtest["origin"] == ALL].drop(columns="origin"))
    look: dict[str, Any] = {"index": False, "float_format": "{:z.4f}".format, "na_rep": ""}
    print(*(table.to_string(**look) for table in tables), sep="\n\n")


def _number_or_path(text: str) -> int | Path:
    try:
        return int(text)
    except ValueError:
        return Path(text)
