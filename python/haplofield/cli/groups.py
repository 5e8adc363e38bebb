"""Headings for the options in `--help`, where one list would be too long to read."""

from typing import Any

from typer.core import TyperCommand

# Each command's headings and their flags, in order. Flags that are not named come last.
GROUPS = {
    "run": {
        "What most people need": "--output --markers --areas --weights --report-on --years "
        "--threshold",
        "More questions": "--haplotype --rule --backtest --new-surveys --survey-size "
        "--malaria-free --frequency",
        "A laboratory's files": "--metadata --min-reads --min-allele-reads --min-allele-share "
        "--controls --values",
        "Reading and cleaning": "--region --mixed --coordinates --same-survey --own --columns "
        "--format --encoding --name-column",
        "The model and the fit": "--model --covariance --covariate --clones --mean-clones "
        "--particles --replicates",
        "The maps and the report": "--title --resolution --draws",
    },
}


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        if self.name not in GROUPS:
            return super().format_options(ctx, formatter)
        shown = [one for one in self.get_params(ctx) if one.get_help_record(ctx)]
        left = {max(one.opts, key=len): one for one in shown if one.param_type_name == "option"}
        sections = {"Arguments": [one for one in shown if one.param_type_name == "argument"]}
        for heading, flags in GROUPS[self.name].items():
            sections[heading] = [left.pop(flag) for flag in flags.split()]
        sections["Other options"] = list(left.values())
        for heading, parameters in sections.items():
            with formatter.section(heading):
                formatter.write_dl([one.get_help_record(ctx) for one in parameters])
