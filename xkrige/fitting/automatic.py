"""The automatic choice: the likelihood's, unless another variogram clearly makes a better map."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xkrige.compiled.jit import Array
from xkrige.errors import FitError, IllConditionedError
from xkrige.fitting.doubts import along_lines, at_bound
from xkrige.fitting.judging import GAIN, Errors, Trial, parts_of
from xkrige.fitting.likelihood import Likelihood, Optimum, box_cox, screening
from xkrige.fitting.lines import find_lines
from xkrige.fitting.rivals import Rival, other_rivals, unstriped_rivals
from xkrige.fitting.selection import STRUCTURE_MARGIN, Candidate, Choice, Heat
from xkrige.fitting.sites import Repeats
from xkrige.fitting.template import Template
from xkrige.parallel import thread_map
from xkrige.solve.observations import Observations
from xkrige.variogram.model import Variogram

_FEWEST_SAMPLES = 30
_FEWEST_LINES = 12
_CLEAR_LEAD = 10.0  # in score


class _Entry(NamedTuple):
    candidate: Candidate
    origin: Optimum | Rival
    factors: Array  # each step's sill over the candidate's
    as_map: Errors | None = None
    across: Errors | None = None

    @property
    def variogram(self) -> Variogram:
        return self.candidate.variogram

    def scored(self) -> Candidate:
        return self.candidate._replace(
            map_rmse=self.as_map.rmse if self.as_map else math.nan,
            line_rmse=self.across.rmse if self.across else math.nan,
        )


def _factors(screen: Likelihood, variogram: Variogram, template: Template) -> Array:
    if not template.free_sill or any(step.error.any() for step in screen.steps):
        return np.ones(len(screen.steps))
    return screen(variogram).factor


def _enter(rival: Rival, screen: Likelihood) -> _Entry | None:
    template = rival.template
    try:
        variogram = rival.fit(screen.steps, template)
        if not variogram.structures:
            return None
        if template.free_sill:
            variogram *= float(screen(variogram).factor.mean())
        factors = _factors(screen, variogram, template)
        value = float(screen(variogram).log_likelihood(factors).sum())
    except (FitError, IllConditionedError):
        return None
    aic = 2 * template.count - 2 * value
    scores = value, aic, aic + STRUCTURE_MARGIN
    candidate = Candidate(template.name, template.anisotropic, variogram, *scores, rival.method)
    return _Entry(candidate, rival, factors)


def _rank(errors: Errors | None) -> float:
    """Rounded, so that rivals which came to one variogram rank alike in any unit."""
    return round(math.log(errors.rmse), 3) if errors else math.inf


def _by_map(trial: Trial, holder: _Entry, entries: list[_Entry]) -> _Entry:
    better = [entry for entry in entries if trial.overrules(entry.as_map, holder.as_map)]
    return min(better, key=lambda entry: _rank(entry.as_map), default=holder)


def _by_lines(trial: Trial, holder: _Entry, entries: list[_Entry], striped: bool) -> _Entry:
    """`striped` says that the likelihood clearly wants an anisotropy along the lines."""
    isotropic = [entry for entry in entries if not entry.candidate.anisotropic]
    best = min(isotropic or entries, key=lambda entry: _rank(entry.across))
    if striped and _rank(entries[0].across) > _rank(best.across) - GAIN:
        # It is the lines' own errors, then, which mislead the likelihood and the other trial too.
        # Of the variograms that do about best, take the one that trusts a single line least.
        equals = [e for e in isotropic if _rank(e.across) <= _rank(best.across) + GAIN]
        return max(
            equals, key=lambda entry: round(entry.variogram.nugget / entry.variogram.sill, 3)
        )
    better = [entry for entry in entries if trial.overrules(entry.across, holder.across)]
    return min(better, key=lambda entry: _rank(entry.across), default=holder)


def choose(
    heat: Heat, exponential: Template, steps: Sequence[Observations], repeats: Repeats
) -> Choice:
    """`steps` are those of the heat, but with all their repeats."""
    screen, exponent = heat.likelihood, heat.optima[0].exponent
    if max(map(len, screen.steps)) < _FEWEST_SAMPLES:
        return heat.refined(heat.optima[0])
    if exponent is not None:
        steps, screen = box_cox(steps, exponent), screening(box_cox(screen.steps, exponent))
    parts = parts_of(steps)
    found = thread_map(lambda part: find_lines(part.samples), parts)
    lines = next(filter(None, found), None)
    on_lines = [
        (p, own) for p, own in zip(parts, found, strict=True) if own and own.total >= _FEWEST_LINES
    ]
    as_map = Trial.as_map(steps, parts)
    across = Trial.across_lines(steps, on_lines) if on_lines else None

    def judged(entry: _Entry) -> _Entry:
        shape = repeats.with_site_effect(entry.variogram, steps, entry.factors)
        return entry._replace(
            as_map=as_map.errors(shape, entry.factors),
            across=across.errors(shape, entry.factors) if across else None,
        )

    rivals = other_rivals(exponential, lines.azimuth if lines else None)
    weighed, favorite = heat.contest.weigh_anisotropy, heat.optima[0]
    if across and weighed and not exponential.fixed and along_lines(favorite.variogram, lines):
        rivals += unstriped_rivals(favorite)
    entries = [
        _Entry(candidate, optimum, _factors(screen, candidate.variogram, exponential))
        for candidate, optimum in zip(heat.candidates, heat.optima, strict=True)
    ]
    entries += filter(
        None, thread_map(lambda rival: _enter(rival, screen), rivals, "auto", "fitting")
    )
    entries = thread_map(judged, entries, "auto", "judging")

    plain = [entry for entry in entries if not (weighed and along_lines(entry.variogram, lines))]
    holder = next(entry for entry in plain if not (weighed and at_bound(entry.variogram)))
    # Within a line, the first trial would confirm what the line's own errors have made.
    winner = _by_map(as_map, holder, plain if across else entries)
    errors = winner.as_map
    if across:
        lead = holder.candidate.score - entries[0].candidate.score
        striped = plain[0] is not entries[0] and lead > _CLEAR_LEAD
        structured = [entry for entry in entries if entry.variogram.structures]
        if (other := _by_lines(across, winner, structured, striped)) is not winner:
            winner, errors = other, other.across
    rest = sorted((e.scored() for e in entries if e is not winner), key=lambda each: each.score)
    if isinstance(winner.origin, Optimum):
        return heat.refined(winner.origin)._replace(candidates=[winner.scored(), *rest])
    rescaled = exponential.free_sill and not any(step.error.any() for step in steps)
    inflation = errors.inflation if errors and rescaled else 1.0
    candidates, rival = [winner.scored(), *rest], winner.origin
    return Choice(rival.template, winner.variogram, exponent, candidates, rival, inflation)
