"""The interval methods."""

from analyze.intervals.batch_means import BatchMeans
from analyze.intervals.method import IntervalMethod
from analyze.intervals.regenerative import Regenerative

REGENERATIVE = Regenerative()
# The methods that need no regeneration point, in the order in which `auto` tries them. `--scheme` takes their names.
FALLBACKS: tuple[IntervalMethod, ...] = (BatchMeans(),)
