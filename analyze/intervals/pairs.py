"""One measure in two paired runs, from pieces that correspond."""

from typing import NamedTuple

from analyze.intervals.controlled import controlled_from, fit_controlled
from analyze.intervals.differences import Contrast, of_pairs
from analyze.intervals.estimation import Fitted, fit_from
from analyze.intervals.gain import without_controls
from analyze.intervals.method import IntervalOptions, Pieces, Side
from analyze.intervals.segmented import SegmentedMeasure
from analyze.results import Estimate
from analyze.scan.summary import Summary
from tracesim.errors import NoAnswer

# Pairing has already cancelled much of the luck. Taking the smaller of two like variances would favour a low one.
_LEAST_GAIN = 2


class Pair(NamedTuple):
    """The estimates and their contrast, and the contrast without controls."""

    a: Estimate
    b: Estimate
    contrast: Contrast
    plain: Contrast


def pair_from(scanned: list[tuple[SegmentedMeasure, Summary]], options: IntervalOptions, most_pieces: float) -> Pair:
    """May raise NoAnswer."""
    measures, method = [segmented for segmented, _ in scanned], scanned[0][0].method
    sides = [Side(summary.segmentations[each.segmentation], each.estimand, each.settling) for each, summary in scanned]
    excursion = max(side.settling.excursion for side in sides) * method.steady_state

    def contrast_of(fitted: list[Fitted], pieces: list[Pieces]) -> Contrast:
        return of_pairs(fitted[0], fitted[1], min(own.trials for own in pieces), excursion)

    pieces = method.paired_pieces(sides, options, most_pieces)
    plain = [fit_from(*scan, options, own) for scan, own in zip(scanned, pieces, strict=True)]
    a, b, without = plain[0].estimate, plain[1].estimate, contrast_of(plain, pieces)
    if not options.controls:
        return Pair(a, b, without, without)
    try:
        both = [controlled_from(own, *scan) for own, scan in zip(plain, scanned, strict=True)]
        sides = [Side(each.evidence.sums, each.evidence.estimand, each.evidence.settling) for each in both]
        pieces = method.paired_pieces(sides, options, most_pieces)
        fitted = [fit_controlled(both[n], plain[n], measures[n], options, pieces[n]) for n in range(2)]
        contrast = contrast_of(fitted, pieces)
        width, plain_width = (each.interval.high - each.interval.low for each in (contrast, without))
        if not (0 < _LEAST_GAIN * contrast.tavc < without.tavc and width < plain_width):
            raise NoAnswer("they add little to what pairing gains.")
    except NoAnswer as refusal:
        return Pair(without_controls(a, str(refusal)), without_controls(b, str(refusal)), without, without)
    return Pair(fitted[0].estimate, fitted[1].estimate, contrast, without)
