"""What the user says of how sources are read. An option that no source has used is refused."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real

from haplofield.arguments.checks import one_of, whole_number
from haplofield.errors import InputError
from haplofield.genetics.markers import Marker
from haplofield.sources.account import plural
from haplofield.tables.book import Book, Head
from haplofield.tables.cells import to_number
from haplofield.tables.columns import Table
from haplofield.tables.headers import Layout, name_key
from haplofield.tables.reading import Source

LETTERS, WORDS, CODES, FRACTIONS, PERCENT = VALUES = (
    *("amino-acids", "wild-mutant", "0-1-2", "fractions", "percent"),
)
_COLUMN_NAMES = {"codon": "aa_position"}
_UNUSED = {
    "metadata": "has its own places and years, so leave out --metadata",
    "reads": "has no numbers of reads, so leave out --min-reads and --min-allele-reads",
    "shares": "has no reads or shares of reads, so leave out --min-allele-share",
    "controls": "has no single samples, so leave out --controls",
    "values": "has no cells that can be read in that way, so leave out --values",
    "format": "does not have the columns of that --format",
}


@dataclass(frozen=True)
class ReadRule:
    """When reads make a call. Zero means no threshold, and then any read counts."""

    reads: int = 0  # at the codon, for the sample to be tested
    allele_reads: int = 0  # of an allele, for the sample to carry it
    allele_share: float = 0.0  # and their share of the reads at the codon

    def __str__(self) -> str:
        needs = [plural(self.allele_reads, "read")] * bool(self.allele_reads)
        needs += [f"{100 * self.allele_share:g}% of the reads"] * bool(self.allele_share)
        if not (needs or self.reads):
            return "any read counts"
        tested = f"at least {plural(self.reads, 'read')}" if self.reads else "any read"
        carrier = f"at least {' and '.join(needs)}" if needs else "any read"
        return f"a sample is tested with {tested}, and carries an allele with {carrier}"


@dataclass(frozen=True)
class Reading:
    """The options of one call of `prepare`. A reader adds to `used` each one that it honours."""

    markers: tuple[Marker, ...] = ()
    mixed: str = "mutant"
    several: bool = False  # whether there are other sources
    metadata: Source | None = None
    format: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    values: str | None = None
    rule: ReadRule = field(default_factory=ReadRule)
    controls: tuple[str, ...] | None = None  # patterns of sample names; None leaves it to us
    used: set[str] = field(default_factory=set)

    @property
    def gene(self) -> str:
        """The gene of the markers, if they have only one."""
        genes = {marker.gene for marker in self.markers}
        return genes.pop() if len(genes) == 1 else ""

    def layout(self, layout: Layout) -> Layout:
        """A layout with the headers that the user has named."""
        return replace(layout, named=self.columns)

    def table(self, book: Book, *layouts: Layout, head: Head | None = None) -> Table:
        """A table of a book, under the headers that the user has named."""
        table = book.table(*map(self.layout, layouts), head=head)
        self.note_columns(table.written)
        return table

    def note_columns(self, written: Mapping[str, str]) -> None:
        """Record which of the user's names of columns were found."""
        for name, header in self.columns.items():
            if name in written and name_key(written[name]) == name_key(header):
                self.used.add(f"column {name}")

    def values_among(self, *choices: str, evident: str | None = None) -> str | None:
        """What the user says the cells hold, if it is one of these.

        Beside other sources, it is not meant for a compilation in which another is `evident`.
        """
        if self.values not in choices or (self.several and evident not in (None, self.values)):
            return None
        self.used.add("values")
        return self.values

    def refuse_unused(self, names: Sequence[str]) -> None:
        """Raise InputError for an option that none of these sources could honour."""
        given = {
            "metadata": self.metadata is not None,
            "reads": self.rule.reads or self.rule.allele_reads,
            "shares": self.rule.allele_share,
            "controls": self.controls is not None,
            "values": self.values,
            "format": self.format,
        }
        subject = names[0] if len(names) == 1 else f"each of {', '.join(names)}"
        for option, is_given in given.items():
            if is_given and option not in self.used:
                raise InputError(f"{subject} {_UNUSED[option]}")
        for pattern in self.controls or ():
            if f"control {pattern}" not in self.used:
                raise InputError(
                    f"--controls {pattern}: {subject} has no sample of that name; "
                    "* stands for any letters, as in 'NTC*'"
                )
        for name, header in self.columns.items():
            if f"column {name}" not in self.used:
                raise InputError(
                    f"--columns {name}={header}: {subject} has no column {header!r}, or its kind "
                    f"of table has no use for {name!r}"
                )


def read_rule(reads: int | None, allele_reads: int | None, share: float | str | None) -> ReadRule:
    """The rule from the user's three thresholds."""
    try:
        least = to_number(share) if isinstance(share, str) else share or 0
    except ValueError:
        least = -1
    if not isinstance(least, Real) or isinstance(least, bool) or not 0 <= float(least) < 1:
        raise InputError(f"min_allele_share must be a share such as 0.05 or 5%, not {share!r}")
    return ReadRule(
        whole_number("min_reads", reads or 0, least=0),
        whole_number("min_allele_reads", allele_reads or 0, least=0),
        float(least),
    )


def parse_columns(columns: str | Mapping[str, str] | None) -> dict[str, str]:
    """Our names of columns and the user's, from a mapping or from `present=x,tested=n`."""
    if isinstance(columns, str):
        pairs = [item.partition("=")[::2] for item in columns.split(",") if item.strip()]
    elif isinstance(columns, Mapping | None):
        pairs = [(str(name), str(header)) for name, header in (columns or {}).items()]
    else:
        pairs = [("", "")]
    named = {_COLUMN_NAMES.get(n.strip().lower(), n.strip().lower()): h.strip() for n, h in pairs}
    if not all([*named, *named.values()]) or len(set(map(name_key, named.values()))) < len(pairs):
        raise InputError(
            f"columns must give each part one header of its own, as in present=x,tested=n, "
            f"not {columns!r}"
        )
    return named


def parse_controls(controls: str | Sequence[str] | None) -> tuple[str, ...] | None:
    """Patterns such as `NTC*`, from a list or from text with commas. `none` is no pattern."""
    if controls is None:
        return None
    items = controls.split(",") if isinstance(controls, str) else map(str, controls)
    return tuple(text for item in items if (text := item.strip()).lower() not in ("", "none"))


def parse_values(values: str | None) -> str | None:
    """One of `VALUES`, or None."""
    return None if values is None else one_of("values", values, VALUES)
