"""`prepare`: the cleaning rules in their order. docs/cleaning.md describes them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Integral

import numpy as np
import pandas as pd

from haplofield import defaults
from haplofield.checks import one_of, whole_number
from haplofield.cleaning import options
from haplofield.cleaning.attach import attach_covariate
from haplofield.cleaning.contents import contents_of, infer_choice
from haplofield.cleaning.contradictions import drop_contradictions
from haplofield.cleaning.coordinates import check_coordinates
from haplofield.cleaning.counts import drop_repeats, match_labels
from haplofield.cleaning.finding_surveys import gather_surveys
from haplofield.cleaning.findings import count_findings
from haplofield.cleaning.finish import finish, nothing_left
from haplofield.cleaning.groups import Counting
from haplofield.cleaning.mixed import resolve_mixed
from haplofield.cleaning.prepared import Prepared
from haplofield.cleaning.rare import thin_alleles
from haplofield.cleaning.sample_counts import count_samples
from haplofield.cleaning.selection import select, separate_pools
from haplofield.cleaning.stave_counts import count_variants
from haplofield.data.pools import check_pool_count
from haplofield.data.positives import only_positives
from haplofield.errors import InputError
from haplofield.genetics.calls import LabelError, Term, read_terms
from haplofield.genetics.inference import reported_markers
from haplofield.genetics.markers import Choice, Marker, MarkerSpec, parse_choice
from haplofield.geography.countries import parse_region
from haplofield.geography.covariates import open_covariate
from haplofield.sources.account import LEFT_OUT, Account, Entry
from haplofield.sources.recognition import read_source
from haplofield.sources.records import SAMPLES, VARIANTS, Records
from haplofield.sources.stave import warn_of_access
from haplofield.tables.encoding import text_encoding
from haplofield.tables.pipes import remembering_pipes
from haplofield.tables.reading import Source
from haplofield.years import Span, parse_span


def prepare(
    source: Source | Mapping[str, Source],
    markers: MarkerSpec | None = None,
    *,
    region: str | Sequence[str] | None = None,
    years: Span | None = None,
    study_window: int | None = None,
    mixed: str = "mutant",
    inconsistent: str = "drop",
    coordinates: str = "warn",
    covariates: Mapping[str, Source] | None = None,
    metadata: Source | None = None,
    unnamed_sites: str = "drop",
    min_carriers: int = defaults.MIN_CARRIERS,
    encoding: str | None = None,
) -> Prepared:
    """Turn an export, a STAVE data set, samples or a sheet into pools, accounting for every row.

    Args:
        source: A file, a DataFrame, or a folder of linked tables. For STAVE, also an .rds file
            or a mapping with the tables "counts" and "surveys".
        markers: A preset such as "k13", or a list such as "dhps:A437G,dhps:K540E". If left out,
            they are inferred, and the summary says what the source holds.
        region: Regions such as "sub-saharan-africa", and countries. The default is everywhere.
        years: Keep the studies that touch these years: "2005-2015", (2005, None) or "all".
            The default is from 2000 for a WWARN export, and all otherwise.
        study_window: The most calendar years that a study may span. The default is 3 for a
            WWARN export, and any number otherwise.
        mixed: Count a mixed infection as "mutant" or "wild", or "exclude" the sample.
        inconsistent: "drop" or "keep" a pool whose haplotypes contradict its other counts, or
            "trim" it of the counts at fault.
        coordinates: "warn" of, "fix" or "drop" a site that lies outside its country.
        covariates: For each name, a folder of yearly GeoTIFFs, one GeoTIFF, or a table by
            country and year.
        metadata: A second table with the places and years of the samples or of WHO's studies.
        unnamed_sites: "drop" or "keep" the rows of a WWARN export that name no site.
        min_carriers: With "k13", mutations with fewer carriers are counted together within their
            WHO class, until the locus has 8 alleles. 0 keeps them all apart.
        encoding: That of text files that are not UTF-8.
    """
    choice = None if markers is None else parse_choice(markers)
    countries = None if region is None else parse_region(region)
    span = None if years is None else parse_span(years)
    if study_window is not None and not (isinstance(study_window, Integral) and study_window > 0):
        raise InputError(f"the study window must be 1 or more years, not {study_window!r}")
    one_of("mixed", mixed, options.MIXED_RULES)
    one_of("inconsistent", inconsistent, options.INCONSISTENT_RULES)
    one_of("coordinates", coordinates, options.COORDINATE_RULES)
    if not isinstance(covariates, Mapping | None):
        raise InputError('covariates must map names to paths, as in {"pfpr": "rasters/"}')
    one_of("unnamed_sites", unnamed_sites, options.UNNAMED_SITE_RULES)
    least = whole_number("min_carriers", min_carriers, least=0)
    genes = {marker.gene for marker in choice.markers} if choice else set()
    with text_encoding(encoding), remembering_pipes():
        layers = [open_covariate(name, path) for name, path in (covariates or {}).items()]
        records = read_source(source, metadata, genes.pop() if len(genes) == 1 else "")

    account = Account(records.table.name)
    rows = _usable_rows(records, unnamed_sites, account)
    first, last = span or (records.first_year, np.inf)
    selection = options.Selection(countries, first, last, study_window or records.window)
    frame = select(rows, records.problems, selection, account)
    check_pool_count(frame["pool"].nunique(), account.source)
    contents = "" if choice else str(contents_of(rows, records.kind))
    try:
        choice = choice or infer_choice(frame, records.kind)
    except InputError as error:
        raise InputError(f"{account.source}: {error}. {contents}") from None

    counting = Counting(_with_groups(choice, frame), mixed, account)
    if records.kind == VARIANTS:
        frame = check_coordinates(count_variants(frame, counting), coordinates, account)
    elif records.kind == SAMPLES:
        frame = separate_pools(check_coordinates(frame, coordinates, account), account)
        frame = count_samples(frame, counting, long=records.several_rows_a_sample)
    else:
        frame = _count_rows(frame, rows, records, counting, inconsistent, coordinates)
    counting.finish()
    frame = frame.assign(filled=frame.get("filled", False))
    if caution := only_positives(frame[~frame["finding"]].assign(mutation=lambda x: x["label"])):
        account.warn(caution)
    frame = thin_alleles(frame, choice, least, account)
    if records.studies is not None:
        with text_encoding(encoding):
            warn_of_access(records.studies, frame, account)
    values = {}
    for layer in layers:
        frame, values[layer.name.lower()] = attach_covariate(frame, layer, account)
    if frame.empty:
        raise nothing_left(records, choice, contents_of(rows, records.kind), account)
    return finish(records, frame, choice, values, account, contents, mixed)


def _usable_rows(records: Records, unnamed_sites: str, account: Account) -> pd.DataFrame:
    """The rows that the reader has not ruled out. What it has to say goes to the account."""
    account.notes += records.notes
    for caution in records.cautions:
        account.warn(caution)
    for row, (reason, detail) in records.excluded.items():
        account.note(row, Entry(LEFT_OUT, reason, detail))
    rows = records.frame.drop(index=list(records.excluded))
    if unnamed_sites == "keep" and "spare_id" in rows:
        rows = rows.assign(pool=rows["pool"].mask(rows["pool"] == "", rows["spare_id"]))
    return gather_surveys(rows.assign(finding=rows.get("finding", False)), account)


def _with_groups(choice: Choice, frame: pd.DataFrame) -> tuple[Marker, ...]:
    """The markers, and those that labels such as `k13 other validated` call for."""
    if not any(marker.group for marker in choice.optional) or "genotype" in frame:
        return choice.markers
    terms: list[Term] = []
    for text in frame["mutation"][~frame["finding"]].unique():
        with suppress(LabelError):
            terms += read_terms(text)
    return tuple(dict.fromkeys([*choice.markers, *reported_markers(choice, terms)]))


def _count_rows(
    frame: pd.DataFrame,
    rows: pd.DataFrame,
    records: Records,
    counting: Counting,
    inconsistent: str,
    coordinates: str,
) -> pd.DataFrame:
    """Clean a table of counts. `rows` are all of its rows, and `frame` those that were selected."""
    account = counting.account
    findings = frame[frame["finding"]]
    frame = match_labels(frame[~frame["finding"]], counting)
    frame = pd.concat([frame, findings.assign(summed=False, codon=-1)]) if len(findings) else frame
    frame = separate_pools(check_coordinates(frame, coordinates, account), account)
    findings, summed = frame[frame["finding"]], frame[frame["summed"]]

    frame = frame[~frame["finding"] & ~frame["summed"]]
    frame = drop_repeats(_in_fixed_order(frame, records), account)
    frame = resolve_mixed(frame, counting.mixed, account)
    frame = drop_contradictions(frame, summed, counting.markers, inconsistent, account)
    if findings.empty:
        return frame
    is_faulty = rows.index.isin(records.problems) | (rows["present"] > rows["tested"])
    faulty = rows[rows["finding"] & is_faulty]
    causes = [records.problems.get(row, "") for row in faulty.index]
    counts = count_findings(findings, faulty.assign(cause=causes), counting)
    return pd.concat([frame.assign(filled=False), counts]) if len(frame) else counts


def _in_fixed_order(frame: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Repeats may differ in other columns; which is kept must not depend on the file's order."""
    if "mixed" in frame:
        return frame.sort_values("mixed", ascending=False, kind="stable")
    if records.extras.empty:
        return frame
    extras = records.extras.loc[frame.index]
    return frame.loc[extras.sort_values(list(extras.columns), kind="stable").index]
