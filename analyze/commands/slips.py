"""Slips on a command line that the parser would pass over, or explain poorly."""

from typing import Any

from tracesim.errors import InputError
from tracesim.options import QuickCommand


class CarefulCommand(QuickCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, extra, given = self.make_parser(ctx).parse_args(list(args))
        # The parser would keep the last one.
        if sum("--scheme" in option.opts and not option.multiple for option in given) > 1:
            raise InputError(
                f"`analyze {self.name}` takes one --scheme. Run it once for each, or use `analyze compare` to put "
                "schemes side by side."
            )
        if extra and self.name == "compare":
            raise InputError(
                f"`analyze compare` puts schemes side by side on one run, so '{extra[0]}' is one too many. To compare "
                "two runs, use `analyze diff A B`."
            )
        return super().parse_args(ctx, args)
