"""An option that takes one value keeps the last of several, and the user is told."""

import warnings
from typing import Any

from haplofield.cli.groups import GroupedCommand
from haplofield.errors import DataWarning


class Command(GroupedCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for option in dict.fromkeys(given):
            takes_one = not (option.multiple or getattr(option, "is_flag", False))
            if takes_one and given.count(option) > 1:
                is_list = str(option.metavar).startswith(("LIST", "NAMES"))
                advice = ". For several, put commas between them" * is_list
                message = f"{option.opts[0]} is given more than once, and only the last counts"
                warnings.warn(message + advice, DataWarning, stacklevel=2)
        return super().parse_args(ctx, args)
