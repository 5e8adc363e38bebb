"""`haplofield surveys`."""

from typing import Annotated

from typer import Option

from haplofield.answers.status import say
from haplofield.arguments import defaults
from haplofield.cli import answer_options as answers
from haplofield.cli import options
from haplofield.storage.outputs import output_folder

_MOST_SHOWN = 5


def command(
    fit: options.FitFile,
    output: answers.Folder,
    haplotypes: Annotated[
        list[str] | None,
        Option(
            "--haplotype",
            metavar="LABEL",
            help='A label such as "dhps 437G-540E". Repeat it for more. '
            "Default: each survey's full haplotypes, except the negligible ones.",
        ),
    ] = None,
    level: options.Level = defaults.LEVEL,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Estimate the haplotypes in each survey of a fit, and find counts that look wrong.

    haplotypes.csv gives each haplotype's prevalence, and its expected share of the survey's own
    samples. counts.csv gives each count beside its fitted value, with the most doubtful first.
    After a fit with --clones, haplotypes.csv gives frequencies among parasites, and each survey's
    mean number of clones.

    \b
    Example:
      haplofield surveys fit.nc -o surveys/
    """
    from haplofield.fitting.result import load, posterior_of
    from haplofield.posterior.surveys import FILES, survey_tables

    with output_folder(output, FILES):
        found = survey_tables(
            posterior_of(load(fit)), haplotypes or None, level=level, threads=threads
        )
        found.save(output)
    say(not quiet, f"Wrote {' and '.join(FILES)} to {output}")
    doubtful = found.doubtful
    verb = "looks" if len(doubtful) == 1 else "look"
    say(not quiet, f"{len(doubtful):,} of {len(found.counts):,} counts {verb} wrong.")
    for row in doubtful.head(_MOST_SHOWN).to_dict("records"):
        count = f"{row['mutation']} in {row['present']:,} of {row['tested']:,}"
        say(not quiet, f"  {row['pool']}: {count} (p_wrong {row['p_wrong']:.2f})")
    if len(doubtful) > _MOST_SHOWN:
        say(not quiet, f"  The others follow in {FILES[1]}.")
