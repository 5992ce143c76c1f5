"""Whether stated probabilities come true, over simulated fields."""

import fields
import numpy as np
from harness import target

EDGES = [0.05, 0.2, 0.4, 0.6, 0.8, 0.95]


def exceedance(count=60):
    """Lognormal fields with 200 samples; everything is fitted."""
    limits = np.exp([-0.5, 0.3, 1.0])
    methods = {
        "lognormal": lambda known: known.krige.fit("z", transform="log"),
        "Box-Cox": lambda known: known.krige.fit("z", transform="boxcox"),
        "normal scores": lambda known: known.krige.fit("z", transform="normal_score"),
        "indicator": lambda known: known.krige.fit_indicator("z", thresholds=limits),
        "disjunctive": lambda known: known.krige.fit_disjunctive("z"),
    }
    stated, happened = {name: [] for name in methods}, []
    for seed in range(count):
        rng = np.random.default_rng([1, seed])
        known, others = fields.survey(rng, fields.random_model(rng), 200, 300)
        known = known.assign(z=np.exp(known["z"]))
        if not known["z"].min() < limits[0] < limits[-1] < known["z"].max():
            continue
        happened.append(np.exp(others[["z"]].to_numpy()) > limits)
        for name, fit in methods.items():
            stated[name].append(
                fit(known).predict(others, thresholds=limits).filter(like="exceedance")
            )
    outcome = np.ravel(happened)
    print(f"  stated probability → observed frequency, over {len(happened)} fields")
    for name, parts in stated.items():
        chance = np.ravel(parts)
        groups = [np.digitize(chance, EDGES) == i for i in range(len(EDGES) + 1)]
        pairs = np.array([(chance[g].mean(), outcome[g].mean()) for g in groups])
        print(
            f"    {name:14}",
            *(f"{a:.2f}→{b:.2f}" for a, b in pairs),
            f" Brier {np.mean((chance - outcome) ** 2):.4f}",
        )
        gap = np.average(np.abs(pairs[:, 0] - pairs[:, 1]), weights=[g.sum() for g in groups])
        target(f"{name}, mean calibration gap", gap, high=0.03)


def small_surveys(count=300):
    covered = {"bayes": [], "reml": []}
    for seed in range(count):
        rng = np.random.default_rng([2, seed])
        known, others = fields.survey(rng, fields.random_model(rng), 25, 100)
        for method, shares in covered.items():
            result = known.krige.predict("z", others, method=method, quantiles=[0.025, 0.975])
            shares.append(
                others["z"].between(result["quantiles_0.025"], result["quantiles_0.975"]).mean()
            )
    print(
        f"  25 samples, {count} fields: plug-in 95% intervals cover {np.mean(covered['reml']):.1%}"
    )
    target("Bayesian 95% intervals cover", 100 * np.mean(covered["bayes"]), 93, 97, "%")


def main():
    exceedance()
    small_surveys()
