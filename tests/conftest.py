from hypothesis import HealthCheck, settings

# Property tests are seeded, and the first example may have to compile.
settings.register_profile(
    "tracesim", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("tracesim")
