"""Relating one measure's schemes to a baseline, so that only what differs beyond noise is ranked."""

import math
from dataclasses import replace

from analyze.estimators.critical import normal
from analyze.estimators.variance_ratios import LeftOut, left_out, log_ratio_error, ratio_interval
from analyze.pipeline.request import Request
from analyze.results import Estimate
from analyze.scan.plan import ALL_JOBS


def same_cycles(one: Estimate, other: Estimate) -> bool:
    """Whether two schemes cut the path at the same points, and find the same there."""
    return (one.cycles, one.events_left_out) == (other.cycles, other.events_left_out) and all(
        math.isclose(getattr(one, name) or 0, getattr(other, name) or 0, rel_tol=1e-6)
        for name in ("cycle_length", "estimate", "tavc")
    )


def sharing_cycles(results: list[Estimate]) -> list[list[int]]:
    """Group the positions of the results that have an interval."""
    groups: list[list[int]] = []
    for n, result in enumerate(results):
        if not result.refusal:
            if group := next((group for group in groups if same_cycles(results[group[0]], result)), None):
                group.append(n)
            else:
                groups.append([n])
    return groups


def with_ratios(requests: list[Request], results: list[Estimate]) -> list[Estimate]:
    varying = [result.tavc for result in results if result.tavc and result.regenerative]
    least = min(varying or [result.tavc for result in results if result.tavc], default=None)
    results = [replace(r, run_length_ratio=r.tavc / least) if r.tavc and least else r for r in results]
    # A scheme that counts every passage stands for those that find the same with a marked job.
    groups = {
        max(group, key=lambda n: _counted_jobs(requests[n]) == {ALL_JOBS}): group
        for group in sharing_cycles(results)
        if results[group[0]].regenerative and results[group[0]].tavc
    }
    if not groups:
        return results
    # The baseline is what `auto` would prefer. One chosen for its figures would be the luckiest.
    base = max(groups, key=lambda n: (_counted_jobs(requests[n]) == {ALL_JOBS}, results[n].cycles))
    left = {n: _left_out(requests[n]) for n in groups if len(groups) > 1}
    errors = {
        n: _log_errors(requests[n], requests[base], left[n], left[base]) if n != base else {"tavc": 0.0, "avsde": 0.0}
        for n in groups
    }
    # Bonferroni's inequality holds however the ratios depend on each other.
    tests = sum(bool(error) for each in errors.values() for error in each.values())
    level = 1 - (1 - results[base].level) / max(tests, 1)
    for n, group in groups.items():
        ratios = _ratios(results[n], results[base], errors[n], level)
        for member in group:
            results[member] = replace(results[member], baseline=results[base].scheme, **ratios)  # type: ignore[arg-type]
    return results


def _counted_jobs(request: Request) -> set[int]:
    assert request.scanned is not None
    jobs = {each.track.job for replica in request.scanned[0].counting for counted in replica for each in counted}
    return jobs or {ALL_JOBS}


def _left_out(request: Request) -> LeftOut | None:
    """A quantile has no AVSDE, and the sections know nothing of controls."""
    assert request.scanned is not None and request.estimate is not None
    segmented, summary = request.scanned
    if not request.estimate.avsde or request.estimate.controls:
        return None
    moments = summary.segmentations[segmented.segmentation].moments[segmented.estimand]
    return left_out(moments, segmented.estimand)


def _log_errors(request: Request, base: Request, own: LeftOut | None, theirs: LeftOut | None) -> dict[str, float]:
    """Return the standard errors of the logarithms of the ratios, where they are known."""
    assert request.estimate is not None and base.estimate is not None
    pair, errors = (request.estimate, base.estimate), {}
    if own and theirs:
        errors = {"tavc": log_ratio_error(own.tavc, theirs.tavc), "avsde": log_ratio_error(own.avsde, theirs.avsde)}
    elif all(each.tavc_low for each in pair):
        # The estimates rise and fall together, so taking them as independent errs on the safe side.
        reaches = (math.log((each.tavc_high or 1) / (each.tavc_low or 1)) / 2 for each in pair)
        errors["tavc"] = math.hypot(*reaches) / normal(base.estimate.level)
    # The TAVC belongs to the passages that are counted, and not to the points at which they are cut.
    if _counted_jobs(request) == _counted_jobs(base) and not any(each.controls for each in pair):
        errors["tavc"] = 0.0
    return errors


def _ratios(result: Estimate, base: Estimate, errors: dict[str, float], level: float) -> dict[str, float]:
    ratios = {}
    for name in ("tavc", "avsde"):
        own, theirs = getattr(result, name), getattr(base, name)
        # With controls the AVSDE is that of groups of cycles, which says little about the scheme.
        if own and theirs and not (name == "avsde" and (result.controls or base.controls)):
            ratios[f"{name}_ratio"] = ratio = 1.0 if errors.get(name) == 0 else own / theirs
            if name in errors:
                ratios[f"{name}_ratio_low"], ratios[f"{name}_ratio_high"] = ratio_interval(ratio, errors[name], level)
    return ratios
