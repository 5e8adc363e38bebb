"""`haplofield prepare`"""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from haplofield.arguments import defaults
from haplofield.cli import options
from haplofield.cli.reading import Sources, takes_reading_flags
from haplofield.storage.files import csv_bytes
from haplofield.storage.outputs import output_file, save_files


@takes_reading_flags
def command(
    source: Sources,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="The pools, as CSV. Default: stdout."),
    ] = None,
    account: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Every row left out or merged, as CSV. Default: NAME.account.csv beside -o.",
        ),
    ] = None,
    markers: options.Markers = None,
    region: Annotated[
        list[str] | None,
        Option(
            "--region",
            "--countries",
            metavar="LIST",
            help="Regions such as sub-saharan-africa, and countries. Default: everywhere.",
        ),
    ] = None,
    years: Annotated[
        str | None,
        Option(
            metavar="FIRST-LAST",
            help="Keep studies that touch these years: 2005-2015, 2005- or all. "
            "Default: 2000- for WWARN, else all.",
        ),
    ] = None,
    study_window: Annotated[
        int | None,
        Option(
            metavar="YEARS",
            help="Most calendar years that a study may span. Default: 3 for WWARN, else any.",
        ),
    ] = None,
    mixed: Annotated[
        str, Option(metavar="mutant|wild|exclude", help="How a mixed infection is counted.")
    ] = "mutant",
    inconsistent: Annotated[
        str,
        Option(
            metavar="drop|trim|keep",
            help="For a pool whose counts contradict each other. "
            "Trim drops only the counts at fault.",
        ),
    ] = "drop",
    coordinates: Annotated[
        str, Option(metavar="warn|fix|drop", help="For a site that lies outside its country.")
    ] = "warn",
    covariate: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=PATH",
            help="A folder of yearly GeoTIFFs, one GeoTIFF, or a table by country and year. "
            "Repeat for more.",
        ),
    ] = None,
    unnamed_sites: Annotated[
        str, Option(metavar="drop|keep", help="For rows that name no site or pool.")
    ] = "drop",
    min_carriers: Annotated[
        int,
        Option(
            metavar="N",
            help="With --markers k13, mutations with fewer carriers may be counted together "
            "within their WHO class. 0 keeps them all apart.",
        ),
    ] = defaults.MIN_CARRIERS,
    quiet: options.Quiet = False,
    **reading: Any,
) -> None:
    """Clean exports, a laboratory's files or a sheet into pools, and account for every row.

    Without --markers, it also prints the genes and mutations that the file holds.

    \b
    Example:
      haplofield prepare surveyor.xls --markers dhps3 --region africa -o pools.csv
      haplofield prepare AA_tables/ --metadata samples.csv --markers k13 --min-reads 10 -o ours.csv
    """
    from haplofield.cleaning.prepare import prepare
    from haplofield.cleaning.prepared import account_path, is_account, is_pools
    from haplofield.geography.covariates import parse_covariates

    covariates = parse_covariates(covariate or [])
    if account is None and output is not None:
        account = account_path(output)
    with output_file(output, is_pools), output_file(account, is_account):
        prepared = prepare(
            source,
            markers,
            region=region or None,
            years=years,
            study_window=study_window,
            mixed=mixed,
            inconsistent=inconsistent,
            coordinates=coordinates,
            covariates=covariates,
            unnamed_sites=unnamed_sites,
            min_carriers=min_carriers,
            **reading,
        )
        if output is not None:
            prepared.save(output, account=account)
        else:
            tables = {account: prepared.account} | {None: prepared.pools.table}
            save_files({path: csv_bytes(table) for path, table in tables.items()}, is_account)
    if not quiet:
        where = f"Account: {account}" if account else "Give --account FILE to list those rows."
        print(prepared, where, sep="\n", file=sys.stdout if output else sys.stderr)
