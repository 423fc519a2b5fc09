"""The refusal that a longer run would lift."""

from tracesim.errors import NoAnswer


class TooShort(NoAnswer):
    """`growth` is a guess at the factor by which the run must grow.

    `regenerates` says that points were not lacking, so that no other steady-state scheme or method would do better.
    """

    def __init__(self, problem: str, growth: float, regenerates: bool = False) -> None:
        super().__init__(problem)
        self.growth, self.regenerates = growth, regenerates


class StateNotRecurring(TooShort):
    """The path does not keep returning to the state that the pilot chose."""
