"""Cokriging by a plain dense solve, and fields of several variables by a Cholesky factor."""

import numpy as np
import oracle
from helpers import points, xy
from scipy.linalg import block_diag

import xkrige as xk

MODEL = xk.Coregionalization(
    ["a", "b"],
    [
        (xk.Nugget(1), [[0.1, -0.5], [-0.5, 10]]),
        (xk.Exponential(partial_sill=1, range=40), [[1, -8], [-8, 100]]),
    ],
)


def covariance(model, first, second, apart=False):
    """Between lists of (variable's number, places)."""
    return np.block(
        [
            [
                sum(
                    own[i][j] * (1 - oracle.between(unit, p, q, apart)) for unit, own in model.terms
                )
                for j, q in second
            ]
            for i, p in first
        ]
    )


def draw(model, places, seed=0, crs=None):
    """All variables at all places."""
    everything = [(number, places) for number in range(len(model.names))]
    matrix = covariance(model, everything, everything)
    root = np.linalg.cholesky(matrix + 1e-10 * np.diag(matrix.diagonal()))
    values = root @ np.random.default_rng(seed).normal(size=len(root))
    return points(
        places, crs, **dict(zip(model.names, values.reshape(-1, len(places)), strict=True))
    )


def survey(count=90, seed=0, model=MODEL, crs=None):
    """The first variable is at every third place, and the second at four in five."""
    data = draw(model, np.random.default_rng(seed).uniform(0, 100, (count, 2)), seed, crs)
    return data.assign(
        a=data["a"].where(data.index % 3 == 0), b=data["b"].where(data.index % 5 > 0)
    )


def cokrige(model, data, number, places, errors=None, weights=None):
    """Ordinary. The means and the errors' covariances; with `weights`, of one block."""
    parts = [data.dropna(subset=name) for name in model.names]
    known, wanted = [(i, xy(part)) for i, part in enumerate(parts)], [(number, np.array(places))]
    values = np.concatenate([part[name] for name, part in zip(model.names, parts, strict=True)])
    terms = block_diag(*(np.ones((len(part), 1)) for part in parts))
    inner = covariance(model, known, known) + np.diag(terms @ (errors or np.zeros(len(parts))))
    apart = weights is not None
    own_terms = np.eye(len(parts))[:, [number] * len(places)]
    right = np.vstack([covariance(model, known, wanted, apart), own_terms])
    system = np.block([[inner, terms], [terms.T, np.zeros((len(parts),) * 2)]])
    solved = np.linalg.solve(system, right)
    mean = values @ solved[: len(values)]
    error = covariance(model, wanted, wanted, apart) - solved.T @ right
    return np.array(
        [weights @ mean, weights @ error @ weights] if apart else [mean, error.diagonal()]
    )
