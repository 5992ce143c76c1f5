"""The automatic fit: how good, and how fast."""

import fields
import numpy as np
from harness import samples, target, timed

import xkrige as xk
from xkrige.fitting.likelihood import Likelihood, Objective
from xkrige.fitting.template import Template


def rmse(result, truth):
    return float(np.sqrt(np.mean((result["prediction"].to_numpy() - truth.to_numpy()) ** 2)))


def real_data():
    rain = xk.datasets.swiss_rain()
    known, others = rain[rain["training"]], rain[~rain["training"]]
    target(
        "Swiss rain, RMSE",
        rmse(known.krige.predict("rainfall", others), others["rainfall"]),
        high=56.3,
    )
    truth = xk.datasets.walker_lake_grid()
    target(
        "Walker Lake, RMSE",
        rmse(xk.datasets.walker_lake().krige.predict("V", truth), truth),
        high=148,
    )


def simulated(count=200):
    ratios, covered = [], []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        model = fields.random_model(rng)
        known, others = fields.survey(rng, model, 200, 300, clustered=seed % 2)
        found, best = (known.krige.predict("z", others, variogram=v) for v in ("auto", model))
        ratios.append(rmse(found, others["z"]) / rmse(best, others["z"]))
        covered.append(
            np.mean((found["prediction"] - others["z"]) ** 2 < 1.96**2 * found["variance"])
        )
    print(
        f"  {count} simulated fields with 200 samples; the worst RMSE is {max(ratios) - 1:.0%} over"
    )
    target("RMSE over that of the true model", 100 * (np.mean(ratios) - 1), high=4, unit="%")
    target("coverage of 95% intervals", 100 * np.mean(covered), 92, 97, "%")


def vecchia():
    steps = samples(2_000).krige.fit("z", variogram=xk.Nugget(1))._record.steps
    template = Template(("exponential",), steps[0].extent)
    likelihoods = [Likelihood(steps, True, n) for n in (2_000, 0)]
    exact, approximate = (Objective(each, template, False).maximize() for each in likelihoods)
    print(
        f"  2,000 samples, exact:   {exact.variogram}\n  2,000 samples, Vecchia: "
        f"{approximate.variogram}"
    )
    loss = exact.log_likelihood - likelihoods[0](approximate.variogram).log_likelihood()[0]
    target("exact log-likelihood lost by Vecchia's fit", loss, high=0.5)


def main():
    real_data()
    simulated()
    vecchia()
    times = {}
    for count in 250, 500, 1_000, 2_000, 5_000, 20_000, 100_000:
        data = samples(count)
        times[count] = timed(lambda data=data: data.krige.fit("z"), 2 if count < 20_000 else 1)[0]
    print("  the automatic fit:", ", ".join(f"{n:,} samples {t:.1f} s" for n, t in times.items()))
    target("the automatic fit of 2,000 samples", times[2_000], high=2.5, unit=" s")
    target("that of 100,000", times[100_000], high=30, unit=" s")
    seconds = np.array(list(times.values()))
    target("a fit's time over that of more samples", (seconds[:-1] / seconds[1:]).max(), high=1.05)
