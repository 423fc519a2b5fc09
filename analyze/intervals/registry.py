"""The interval methods."""

from analyze.intervals.batch_means import BatchMeans
from analyze.intervals.method import IntervalMethod
from analyze.intervals.regenerative import Regenerative
from analyze.intervals.replications import Replications

REGENERATIVE = Regenerative()
REPLICATIONS = Replications()
# The methods that need no regeneration point, by their names for `--scheme`, in the order in which `auto` tries them.
FALLBACKS: dict[str, IntervalMethod] = {method.name: method for method in (BatchMeans(), REPLICATIONS)}
