"""Sizes past which input is refused. The manual lists them."""

MODEL_BYTES = 8 * 2**20
JMT_BYTES = 32 * 2**20
JMT_ELEMENTS = 500_000
# Pairs of a node and a class that jobs reach, nodes that take no time included.
JMT_STOPS = 20_000
JMT_MEASURES = 2_000
XML_DEPTH = 50
SAMPLE_BYTES = 32 * 2**20
# In all of a model's laws. A run's manifest holds a law once for each place or event that has it.
LAW_NUMBERS = 50_000_000
PLACES = 5_000
JOBS = 1_000_000
BATCH = 10_000
SERVERS = 1_000_000
PHASES = 100
# How far below 0 a normal law's mu may be. Further out, its chance of being positive underflows.
SIGMAS_BELOW_ZERO = 30
COPIES = 1_000
BRANCHES = 1_000_000
TASKS = 10_000
NESTING = 10
POOLS = 100
FAILING_SERVERS = 2_000
PARTS_OF_PERIOD = 20_160
NAME_LENGTH = 100
EXPRESSION_LENGTH = 4_000
EXPRESSION_DEPTH = 50
RATIO_TERMS = 20
WINDOWS = 200
DESIGNS = 1_000
SHARDS = 10_000
EVENTS = 10**13
# Squares and fourth powers of sums of durations must stay within floating-point range.
SMALLEST_DURATION = 1e-24
LARGEST_DURATION = 1e24
# Two times that differ by less than this share are taken as equal, so that 0.1 + 0.2 ties with 0.3.
TIME_ROUNDING = 2.0**-47
