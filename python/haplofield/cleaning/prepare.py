"""`prepare`: the cleaning rules in their order. docs/cleaning.md describes them."""

from collections.abc import Mapping, Sequence
from numbers import Integral

import pandas as pd

from haplofield.arguments import defaults
from haplofield.arguments.checks import one_of, whole_number
from haplofield.arguments.years import Span, parse_span
from haplofield.cleaning import options
from haplofield.cleaning.attach import attach_covariate
from haplofield.cleaning.contents import contents_of, infer_choice, terms_of
from haplofield.cleaning.finish import finish, nothing_left
from haplofield.cleaning.one_source import Part, count_source, select_rows
from haplofield.cleaning.overlaps import drop_overlaps, warn_of_twins
from haplofield.cleaning.prepared import Prepared
from haplofield.cleaning.rare import thin_alleles
from haplofield.cleaning.set_aside import RARE_COUNTS, set_aside
from haplofield.cleaning.several import Accounts, combine, list_sources, mark_own, name_source
from haplofield.errors import InputError
from haplofield.genetics.markers import Choice, MarkerSpec, parse_choice
from haplofield.geography.countries import parse_region
from haplofield.geography.covariates import open_covariate
from haplofield.sources.account import Account
from haplofield.sources.options import (
    Reading,
    ReadRule,
    parse_columns,
    parse_controls,
    parse_values,
    read_rule,
)
from haplofield.sources.recognition import OneSource, parse_format, read_source
from haplofield.sources.records import COUNTS, SAMPLES, Records
from haplofield.sources.stave import warn_of_access
from haplofield.tables.encoding import text_encoding
from haplofield.tables.pipes import remembering_pipes
from haplofield.tables.reading import Source


def prepare(
    source: OneSource | Sequence[OneSource],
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
    format: str | None = None,
    columns: str | Mapping[str, str] | None = None,
    values: str | None = None,
    min_reads: int | None = None,
    min_allele_reads: int | None = None,
    min_allele_share: float | str | None = None,
    controls: str | Sequence[str] | None = None,
    same_survey: str = "first",
    own: str | Sequence[str] | None = None,
) -> Prepared:
    """Turn exports, a laboratory's files or your own sheets into pools, accounting for every row.

    Args:
        source: A file, a DataFrame, or a folder of linked tables. For STAVE, also an .rds file
            or a mapping with the tables "counts" and "surveys". Or a list of any of these.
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
        unnamed_sites: "drop" or "keep" the rows that name no site or pool.
        min_carriers: With "k13", mutations with fewer carriers are counted together within their
            WHO class, until the locus has 8 alleles. 0 keeps them all apart.
        encoding: That of text files that are not UTF-8.
        format: The kind of table, such as "tidy" or "wide", if its columns mislead.
        columns: Your headers for ours, as in {"present": "x", "tested": "n"}.
        values: What cells hold: "amino-acids", "wild-mutant", "0-1-2", "fractions" or "percent".
        min_reads: The least reads at a codon with which a sample is tested.
        min_allele_reads: The least reads of an allele that make a carrier.
        min_allele_share: The least share of the codon's reads that makes a carrier, such as 0.05.
        controls: The names of control samples, such as "NTC*,3D7", or "none". The default is
            those that are named like controls.
        same_survey: For a survey that two sources have, use the "first" or "keep" both.
        own: The sources that hold your own surveys. The default is those beside a known
            compilation, or else the first.
    """
    choice = None if markers is None else parse_choice(markers)
    if study_window is not None and not (isinstance(study_window, Integral) and study_window > 0):
        raise InputError(f"the study window must be 1 or more years, not {study_window!r}")
    if not isinstance(covariates, Mapping | None):
        raise InputError('covariates must map names to paths, as in {"pfpr": "rasters/"}')
    rules = options.Rules(
        countries=None if region is None else parse_region(region),
        span=None if years is None else parse_span(years),
        study_window=study_window,
        mixed=one_of("mixed", mixed, options.MIXED_RULES),
        inconsistent=one_of("inconsistent", inconsistent, options.INCONSISTENT_RULES),
        coordinates=one_of("coordinates", coordinates, options.COORDINATE_RULES),
        unnamed_sites=one_of("unnamed_sites", unnamed_sites, options.UNNAMED_SITE_RULES),
        reads=read_rule(min_reads, min_allele_reads, min_allele_share),
    )
    least = whole_number("min_carriers", min_carriers, least=0)
    sources = list_sources(source)
    if one_of("same_survey", same_survey, options.SAME_SURVEY_RULES) == "keep" and len(sources) < 2:
        raise InputError("--same-survey is for several sources, so leave it out")
    reading = Reading(
        markers=choice.markers if choice else (),
        mixed=mixed,
        several=len(sources) > 1,
        metadata=metadata,
        format=parse_format(format),
        columns=parse_columns(columns),
        values=parse_values(values),
        rule=rules.reads,
        controls=parse_controls(controls),
    )
    with text_encoding(encoding), remembering_pipes():
        layers = [open_covariate(name, path) for name, path in (covariates or {}).items()]
        parts = _read(sources, reading, rules)
        account = Accounts(parts)
        account.notes += filter(None, [mark_own(parts, sources, own)])
        choice = choice or _infer(parts, rules, account)
        counts = [count_source(part, choice, rules) for part in parts]
        _tell_of_empty(parts, counts, choice, rules)
        for part, frame in zip(parts, counts, strict=True):
            if part.records.studies is not None:
                warn_of_access(part.records.studies, frame, part.account)

    counted = drop_overlaps(combine(parts, counts), choice.markers, same_survey, account)
    warn_of_twins(counted, account)
    withheld = {pair for part in parts for pair in part.withheld}
    frame = thin_alleles(counted, choice, least, withheld, account)
    by_pool = {}
    keeping = [at for at, part in enumerate(parts) if _keeps_rare(part)]
    if len(texts := set_aside(counted[counted["part"].isin(keeping)], frame)):
        by_pool[RARE_COUNTS] = texts
    for layer in layers:
        frame, by_pool[layer.name.lower()] = attach_covariate(frame, layer, account)
    if frame.empty:
        _tell_of_empty(parts, [frame] * len(parts), choice, rules)
    _warn_of_idle(parts, counted, choice, rules, least, account)
    return finish(parts, frame, choice, by_pool, account, rules)


def _read(sources: list[OneSource], reading: Reading, rules: options.Rules) -> list[Part]:
    found: list[tuple[Records, str, int]] = []
    for rank, source in enumerate(sources):
        records = read_source(source, reading)
        names = name_source(source, records, [name for _, name, _ in found])
        found += [(one, name, rank) for one, name in zip(records, names, strict=True)]
    reading.refuse_unused([records.table.name for records, *_ in found])
    return [select_rows(*one, rules) for one in found]


def _infer(parts: list[Part], rules: options.Rules, account: Account) -> Choice:
    """The markers that the chosen rows name. The summary tells all that the sources hold."""
    held = [pair for part in parts for pair in terms_of(part.rows, part.records, rules.reads)]
    contents = str(contents_of(held))
    account.notes += filter(None, [contents])
    terms = [
        (term, part.records.kind != COUNTS)
        for part in parts
        for term, _ in terms_of(part.selected, part.records, rules.reads)
    ]
    try:
        return infer_choice([term for term, _ in terms], [term for term, bare in terms if bare])
    except InputError as error:
        raise InputError(f"{account.source}: {error}. {contents}") from None


def _tell_of_empty(
    parts: list[Part], counts: list[pd.DataFrame], choice: Choice, rules: options.Rules
) -> None:
    """Warn of a source that gives no count, and raise InputError if none gives any."""
    causes = [
        (
            part,
            nothing_left(part, choice, contents_of(terms_of(part.rows, part.records, ReadRule()))),
        )
        for part, frame in zip(parts, counts, strict=True)
        if frame.empty
    ]
    if len(causes) == len(parts):
        raise InputError("\n".join(part.account.source + cause for part, cause in causes))
    for part, cause in causes:
        part.account.warn(f"this source gives no count. It{cause}".replace("It: n", "N"))


def _keeps_rare(part: Part) -> bool:
    records = part.records
    return RARE_COUNTS in records.extras or (records.kind == SAMPLES and not records.published)


def _warn_of_idle(
    parts: list[Part],
    counts: pd.DataFrame,
    choice: Choice,
    rules: options.Rules,
    least: int,
    account: Account,
) -> None:
    """Name the rules of cleaning that the user chose, and that these sources give nothing to do."""
    if rules.mixed != "mutant" and counts["mixed"].isna().all():
        account.warn("--mixed changes nothing, as no mixed infection is reported")
    checked = (p for p in parts if p.records.kind == COUNTS and not p.records.overlapping)
    if rules.inconsistent != "drop" and all(part.rows["finding"].all() for part in checked):
        account.warn("--inconsistent changes nothing, as it is for tables with one count a row")
    if least != defaults.MIN_CARRIERS and not any(marker.group for marker in choice.optional):
        account.warn("--min-carriers changes nothing, as it is for --markers k13")
