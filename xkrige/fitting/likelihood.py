"""The Gaussian likelihood, profiled over the trend's coefficients and the sill, and its maximum."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import Bounds, OptimizeResult, minimize, minimize_scalar

from xkrige.compiled.jit import Array
from xkrige.errors import IllConditionedError
from xkrige.fitting.empirical import residuals
from xkrige.fitting.scoring import Conditionals, Evaluate, Point, climb
from xkrige.fitting.template import Template
from xkrige.parallel import thread_map
from xkrige.solve.observations import Observations
from xkrige.solve.whitening import EXACT_UP_TO, Regression, Whitened, Whitener, regress
from xkrige.variogram.changes import Changes, has_slopes
from xkrige.variogram.model import Variogram
from xkrige.variogram.packed import Packed

_KNEE = 0.01  # variances are searched on a scale that is linear below this share, and log above
_REFUSED = 1e10
_MOST_VARIANCE = math.log1p(1e4 / _KNEE)
SCREEN_EXACT_UP_TO, _SCREEN_TERMS = 500, 4_000
_SCORED_FROM = 1e-5  # a gain in log-likelihood; nearer the peak, scoring is the slower method
_STRETCHES = np.geomspace(1 / 6, 6, 37)

Model = tuple[Variogram, float | None]  # with the Box-Cox exponent


class _Group(NamedTuple):
    """Steps that have their places in common."""

    whitened: Whitened
    level: Array | float  # what was taken from the values


class Terms(NamedTuple):
    """The parts of each step's log-likelihood."""

    freedom: Array
    log_determinant: Array
    squares: Array
    log_deviations: list[Array]

    def log_likelihood(self, factor: Array | float = 1.0) -> Array:
        """With the covariance multiplied by `factor`."""
        spread = self.freedom * np.log(math.tau * np.asarray(factor))
        return -(spread + self.log_determinant + self.squares / factor) / 2

    @property
    def factor(self) -> Array:
        """The most likely factor."""
        return np.maximum(self.squares / np.maximum(self.freedom, 1), 1e-300)


class Likelihood:
    """Of independent steps with one variogram; `restricted` makes it REML."""

    def __init__(
        self,
        steps: Sequence[Observations],
        restricted: bool,
        exact_up_to: int = EXACT_UP_TO,
        terms: int | None = None,
    ):
        self.steps, self.restricted = steps, restricted
        groups: dict[int, list[int]] = {}
        for index, step in enumerate(steps):
            groups.setdefault(step.layout if len(steps) > 1 else 0, []).append(index)
        share = None if terms is None else max(terms // len(groups), 500)
        self._groups = [
            (
                Whitener(steps[rows[0]], exact_up_to, share),
                rows,
                np.array([steps[r].values for r in rows]).T,
            )
            for rows in groups.values()
        ]

    @property
    def exact(self) -> bool:
        return all(whitener.sets is None for whitener, _, _ in self._groups)

    def _whitened(self, model: Model, with_duals: bool = False) -> list[_Group]:
        variogram, exponent = model
        packed = Packed(variogram, self.steps[0].dimensions, self.steps[0].tolerance)
        found = []
        for whitener, _, values in self._groups:
            values = values if exponent is None else special.boxcox(values, exponent)
            # A large mean would cost digits; the trend takes it back, if there is one.
            level = values.mean(axis=0) if whitener.samples.constants else 0.0
            columns = np.hstack([whitener.samples.trend, values - level])
            found.append(_Group(whitener(packed, columns, with_duals), level))
        return found

    def _regressed(self, groups: Sequence[_Group]) -> tuple[Terms, list[Regression]]:
        terms = np.empty((3, len(self.steps)))
        fits, logs = {}, {}
        for (whitener, rows, _), (whitened, level) in zip(self._groups, groups, strict=True):
            determinant = 2 * whitened.log_deviations.sum()
            fit = regress(whitened.columns, whitener.samples.trend.shape[1])
            fit.coefficients[:1] += level
            freedom = len(whitened.columns)
            if self.restricted:
                freedom -= fit.rank
                determinant += fit.log_information
            terms[0, rows] = freedom
            terms[1, rows] = determinant
            terms[2, rows] = fit.squares
            for column, row in enumerate(rows):
                fits[row] = fit._replace(
                    coefficients=fit.coefficients[:, column], residuals=fit.residuals[:, column]
                )
                logs[row] = whitened.log_deviations
        steps = range(len(self.steps))
        return Terms(terms[0], terms[1], terms[2], [logs[row] for row in steps]), [
            fits[row] for row in steps
        ]

    def regressions(
        self, variogram: Variogram, exponent: float | None = None
    ) -> tuple[Terms, list[Regression]]:
        """Each step's terms and trend; with an `exponent`, of its Box-Cox transform."""
        return self._regressed(self._whitened((variogram, exponent)))

    def _conditionals(self, groups: Sequence[_Group], profiled: bool) -> Conditionals:
        terms, fits = self._regressed(groups)
        factors = terms.factor if profiled else np.ones(len(fits))
        each = list(zip(fits, terms.log_deviations, np.sqrt(factors), strict=True))
        return Conditionals(
            float(terms.log_likelihood(factors).sum()),
            np.concatenate([fit.residuals / scale for fit, _, scale in each]),
            np.concatenate([logs + math.log(scale) for _, logs, scale in each]),
        )

    def _beside(
        self, model: Model, groups: Sequence[_Group], others: Sequence[Model]
    ) -> list[list[_Group]]:
        """The groups under models close by: from derivatives where there are such, else anew."""
        derived: dict[int, list[_Group]] = {}
        if all(group.whitened.duals is not None for group in groups):
            changes = Changes(model[0], self.steps[0].dimensions, self.steps[0].tolerance)
            numbers = [i for i, (v, e) in enumerate(others) if e == model[1] and changes.add(v)]
            program = changes.program()
            for (whitener, _, _), (whitened, level) in zip(self._groups, groups, strict=True):
                for number, own in zip(numbers, whitener.changed(whitened, program), strict=True):
                    derived.setdefault(number, []).append(_Group(own, level))
        rest = [i for i in range(len(others)) if i not in derived]
        derived |= zip(rest, thread_map(lambda i: self._whitened(others[i]), rest), strict=True)
        return [derived[i] for i in range(len(others))]

    def over(self, model_at: Callable[[Array], Model], profiled: bool) -> Evaluate:
        """As a function of a position. If `profiled`, with each step's most likely sill."""

        def evaluate(position: Array) -> Point:
            model = model_at(position)
            groups = self._whitened(model, has_slopes(model[0]))

            def beside(positions: Array) -> list[Conditionals]:
                others = self._beside(model, groups, list(map(model_at, positions)))
                return [self._conditionals(own, profiled) for own in others]

            return Point(self._conditionals(groups, profiled), beside)

        return evaluate

    def __call__(self, variogram: Variogram, exponent: float | None = None) -> Terms:
        return self.regressions(variogram, exponent)[0]

    def dispersion(self, variogram: Variogram, exponent: float | None = None) -> float:
        """How many times more a difference in likelihood varies by chance than if the errors were
        Gaussian. A few wild values can make it hundreds."""
        model = Packed(variogram, self.steps[0].dimensions, self.steps[0].tolerance)
        squares = []
        for whitener, _, values in self._groups:
            trend = whitener.samples.trend
            values = values if exponent is None else special.boxcox(values, exponent)
            columns = whitener(model, np.hstack([trend, values])).columns
            trend, values = np.hsplit(columns, [trend.shape[1]])
            own = (values - trend @ np.linalg.lstsq(trend, values)[0]) ** 2
            squares.append(np.ravel(own / np.maximum(own.mean(axis=0), 1e-300)))
        return max(float(np.concatenate(squares).var()) / 2, 1.0)


def screening(steps: Sequence[Observations], restricted: bool = True) -> Likelihood:
    """A likelihood that is cheap enough to compare rivals on."""
    return Likelihood(steps, restricted, SCREEN_EXACT_UP_TO, _SCREEN_TERMS)


def box_cox(steps: Sequence[Observations], exponent: float) -> list[Observations]:
    return [step.with_values(special.boxcox(step.values, exponent)) for step in steps]


class Optimum(NamedTuple):
    """`position` holds the geometry, the variances, and the Box-Cox exponent if there is one."""

    template: Template
    position: Array
    variogram: Variogram
    exponent: float | None
    log_likelihood: float


def spread_of(step: Observations) -> float:
    """The variance about the trend. Very noisy samples count little, or they would set the scale
    of the search so high that it stops where it starts."""
    spread = float(np.mean(residuals(step).values ** 2))
    for _ in range(8 if spread and np.ptp(step.error) else 0):
        roots = (spread + step.error) ** -0.5
        coefficients = np.linalg.lstsq(step.trend * roots[:, None], step.values * roots)[0]
        spread = float(np.average(residuals(step, coefficients).values ** 2, weights=roots**2))
    return spread


class Objective:
    """The negative log-likelihood as a function of a template's free parameters.

    With `boxcox`, the values must have a geometric mean of 1, which cancels the Jacobian.
    """

    def __init__(self, likelihood: Likelihood, template: Template, boxcox: bool):
        self.likelihood, self.template, self.boxcox = likelihood, template, boxcox
        steps = likelihood.steps
        self.profiled = template.scalable and not any(step.error.any() for step in steps)
        self._variances = int(template.free.sum())
        if self.profiled:
            self._variances -= 1
        self._unit = float(np.mean([spread_of(step) for step in steps]))
        self._level = 0.0

    def _model(self, position: Array) -> Model:
        template = self.template
        size = len(template.parameters)
        amounts = _KNEE * np.expm1(position[size : size + self._variances])
        # When the sill is profiled out, the last variance is the measure of the others.
        amounts = np.append(amounts, 1.0) if self.profiled else amounts * self._unit
        variogram = template.variogram(template.structures(position[:size]), amounts)
        return variogram, float(position[-1]) if self.boxcox else None

    def evaluate(self, position: Array) -> Optimum:
        template, (variogram, exponent) = self.template, self._model(position)
        terms = self.likelihood(variogram, exponent)
        factor = terms.factor if self.profiled and not template.sill else np.ones(1)
        value = float(terms.log_likelihood(factor).sum())
        return Optimum(template, position, variogram * float(factor.mean()), exponent, value)

    def __call__(self, position: Array) -> float:
        try:
            return self._level - self.evaluate(position).log_likelihood
        except IllConditionedError:
            return _REFUSED

    def starts(self) -> list[Array]:
        starts = []
        nuggets = [0.05, 0.7] if self.template.free[0] and self._variances else [1.0]
        for nugget in nuggets:
            shares = np.where(np.arange(len(self.template.free)) == 0, nugget, 1.0)
            variances = np.log1p(shares[self.template.free][: self._variances] / _KNEE)
            tail = np.append(variances, 0.3) if self.boxcox else variances
            starts += [np.append(geometry, tail) for geometry in self.template.starts()]
        return starts

    def _stretched(self, position: Array, index: int, stretch: float, growth: float) -> Array:
        """With a range stretched, and the sill grown beside the nugget."""
        moved, size = position.copy(), len(self.template.parameters)
        parameter = self.template.parameters[index]
        moved[index] = np.clip(moved[index] + math.log(stretch), parameter.low, parameter.high)
        if self.template.free.all() and len(self.template.families) == 1:
            which, factor = (size, 1 / growth) if self.profiled else (size + 1, growth)
            moved[which] = min(math.log1p(math.expm1(moved[which]) * factor), _MOST_VARIANCE)
        return moved

    def highest_peak(self, optimum: Optimum) -> Optimum:
        """A spherical likelihood has a peak wherever the range passes a common distance, as on a
        grid. Walk along the ridge through one, and climb the highest others."""
        for index, parameter in enumerate(self.template.parameters):
            if parameter.key[0] != "range" or not self.template.kinked(parameter.key[1]):
                continue
            ridge = [
                min(
                    (
                        (self(place), place)
                        for place in (
                            self._stretched(optimum.position, index, s, s**power)
                            for power in (0, 0.5, 1)
                        )
                    ),
                    key=lambda point: round(point[0], 6),
                )
                for s in _STRETCHES
            ]
            depths = np.round([math.inf, *(depth for depth, _ in ridge), math.inf], 6)
            peaks = (depths[1:-1] < depths[:-2]) & (depths[1:-1] <= depths[2:])
            starts = [ridge[i][1] for i in np.flatnonzero(peaks).tolist()]
            optimum = self.maximize(starts, 1e-4, climbs=4)
        return optimum

    def maximize(
        self,
        starts: Sequence[Array] | None = None,
        tolerance: float = 1e-7,
        climbs: int | None = None,
    ) -> Optimum:
        """Climb from the best start; by default from the best two where the likelihood is bumpy."""
        bounds = [(p.low, p.high) for p in self.template.parameters]
        bounds += [(0.0, _MOST_VARIANCE)] * self._variances
        if self.boxcox:
            bounds.append((-3.0, 3.0))
        ranked = sorted(
            ((self(start), start) for start in starts or self.starts()), key=lambda s: s[0]
        )
        if not bounds or ranked[0][0] == _REFUSED:
            return self.evaluate(ranked[0][1])
        tried = [start for _, start in ranked[: climbs or (2 if self.template.bumpy else 1)]]
        if tolerance >= _SCORED_FROM:
            usable = [start for depth, start in ranked[: len(tried)] if depth < _REFUSED]
            evaluate = self.likelihood.over(self._model, self.profiled and not self.template.sill)
            peaks = [climb(evaluate, own, np.transpose(bounds), tolerance) for own in usable]
            return self.evaluate(max(peaks, key=lambda peak: round(peak[1], 4))[0])
        # Measured from the start, the objective and so the path are the same in any unit.
        self._level -= ranked[0][0] + 1000
        options = {"ftol": tolerance / 1000, "gtol": 1e-4, "eps": 1e-6, "maxiter": 100}
        low, high = np.transpose(bounds)

        def descend(start: Array, reach: float = np.inf) -> OptimizeResult:
            box = Bounds(np.maximum(low, start - reach), np.minimum(high, start + reach))
            return minimize(self, start, method="L-BFGS-B", bounds=box, options=options)

        def from_start(start: Array) -> OptimizeResult:
            run = descend(start)
            # The first step is as long as the gradient. If it ends on a singular model, the line
            # search gives up, and reports success.
            if np.abs(run.x - start).max() < 1e-3 and np.abs(run.jac).max() > 1:
                return descend(descend(start, 1.5).x)
            return run

        runs = list(map(from_start, tried))
        return self.evaluate(min(runs, key=lambda run: round(run.fun, 4)).x)


def independent_exponent(steps: Sequence[Observations]) -> float:
    """The Box-Cox exponent that is most likely if the samples are independent."""
    steps = [step for step in steps if len(step) > step.trend.shape[1] and np.ptp(step.values)]

    def deviance(exponent: float) -> float:
        value = 0.0
        for step in steps:
            relative = step.values / np.exp(np.log(step.values).mean())
            rest = residuals(step.with_values(special.boxcox(relative, exponent))).values
            value += len(step) * math.log(rest @ rest + 1e-300)
        return value

    return float(minimize_scalar(deviance, bounds=(-3, 3), method="bounded").x) if steps else 1.0
