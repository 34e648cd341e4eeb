# %% [markdown]
# # The exact df are unbiased
#
# This repeats Figure 1 of Mukherjee, Chen, Wang and Zhu, *On the degrees of freedom of reduced-rank
# estimators in multivariate regression*. Degrees of freedom are defined as the sum of
# cov(fitted, observed) / σ². Four estimates of them are compared at every rank, over 200 draws of
# the errors with a fixed design.
#
# | setting | n | p | q | true rank |
# |---|---|---|---|---|
# | I | 100 | 20 | 12 | 6 |
# | II | 40 | 80 | 50 | 10 |
#
# The paper gives only the spacing of the singular values of B, which is 2. Here they are 1, 3, 5, …

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from tqdm import tqdm

import rrstats

REPLICATIONS = 200
SETTINGS = {"I": (100, 20, 12, 6), "II": (40, 80, 50, 10)}
rng = np.random.default_rng(0)

# %% [markdown]
# The numerical estimates need only a fitting function. Written here in plain numpy, it is also a
# check that owes nothing to the package's own fit. It works in an orthonormal basis of the design,
# as noise outside that basis does not reach the fitted values.


# %%
def fits_at_all_ranks(coordinates):
    left, values, right = np.linalg.svd(coordinates, full_matrices=False)
    return np.cumsum((left * values).T[:, :, None] * right[:, None, :], axis=0)


def study(truth):
    basis = np.linalg.svd(truth.exog, full_matrices=False)[0]
    exact, perturbed = [], []
    for _ in tqdm(range(REPLICATIONS)):
        Y = truth.redraw(rng).endog.to_numpy()
        path = rrstats.RRR(Y, truth.exog, intercept=False).fit().path[1:]
        exact.append(path["df_exact"])
        perturbed.append(
            rrstats.perturbation_df(fits_at_all_ranks, basis.T @ Y, sigma=1, rng=rng).df
        )
    monte_carlo = rrstats.monte_carlo_df(
        fits_at_all_ranks, basis.T @ truth.mean.to_numpy(), sigma=1, n_draws=REPLICATIONS, rng=rng
    )
    columns = {"naive": path["df_naive"]}
    for name, draws in (("exact", exact), ("perturbation", perturbed)):
        columns[name] = np.mean(draws, axis=0)
        columns[f"{name} s.e."] = np.std(draws, axis=0, ddof=1) / np.sqrt(REPLICATIONS)
    columns["Monte Carlo"], columns["Monte Carlo s.e."] = monte_carlo
    return pd.DataFrame(columns).rename_axis("rank")


truths = {
    name: rrstats.simulate(*shape, correlation=0.3, rng=rng) for name, shape in SETTINGS.items()
}
tables = {name: study(truth) for name, truth in truths.items()}

# %%
STYLES = {"exact": "k-", "perturbation": "C3--", "Monte Carlo": "C0:"}
figure, axes = plt.subplots(3, 2, figsize=(9, 9), sharex="col", layout="constrained")
for (name, table), (top, middle, bottom) in zip(tables.items(), axes.T, strict=True):
    for method, style in STYLES.items():
        top.plot(table[method], style, label=method)
        middle.plot(table[method] - table["naive"], style)
        bottom.semilogy(table[f"{method} s.e."].iloc[:-1], style)  # full rank has no error
    top.plot(table["naive"], "-.", color="0.6", label="naive")
    top.set(title=f"Setting {name}", ylabel="Mean df")
    middle.set(ylabel="Mean df less naive df")
    bottom.set(xlabel="Rank", ylabel="Standard error of the mean")
    for panel in (top, middle, bottom):
        panel.axvline(truths[name].rank, color="0.85", zorder=0)
legend = axes[0, 0].legend(frameon=False)

# %%
tables["I"].round(2)

# %%
tables["II"].loc[[1, 5, 9, 10, 11, 15, 20, 25, 30, 35, 40]].round(2)

# %% [markdown]
# The paper prints no numbers for its figure, so the comparison is with what it says of it.

# %%
claims = {}
for name, table in tables.items():
    true_rank = truths[name].rank
    error = np.hypot(table["exact s.e."], table["Monte Carlo s.e."])
    above = table.index[true_rank:-1]
    noisier = table["exact s.e."] / table["perturbation s.e."]
    claims[name] = {
        "largest |exact - Monte Carlo|, in s.e.": ((table["exact"] - table["Monte Carlo"]) / error)
        .abs()
        .max(),
        "exact - naive at the true rank": (table["exact"] - table["naive"])[true_rank],
        "largest exact - naive above it": (table["exact"] - table["naive"])[above].max(),
        "s.e. of exact / perturbation, below it": noisier[: true_rank - 1].median(),
        "s.e. of exact / perturbation, above it": noisier[above].median(),
    }
pd.DataFrame(claims).round(3)

# %% [markdown]
# As in the paper, the exact, perturbation and Monte Carlo estimates agree within their errors,
# and the naive count is too low above the true rank.
#
# Two of its remarks hold only in part. The naive count is close at the true rank in Setting I,
# but 7% too low in Setting II, where our smallest singular value is lost in the noise. And the
# exact estimate is about seven times steadier than perturbation below the true rank, not orders
# of magnitude, and only a little noisier above it. Its distribution has a heavy right tail there,
# so its standard errors are themselves rough.
#
# ## The hard threshold's divergence is not unbiased
#
# A hard threshold jumps when a singular value crosses it, so Stein's lemma does not apply. Its
# divergence is the df of the rank that it lands on, and leaves out the cost of finding that rank.
# The soft threshold is continuous, and has no such gap.

# %%
truth = truths["I"]
X = truth.exog.to_numpy()
comparison = {}
for penalty in ("hard", "soft"):
    divergences = []

    def fit(Y, penalty=penalty, divergences=divergences):
        results = rrstats.RRR(Y, X, intercept=False).fit_regularized(penalty, alpha=4)
        divergences.append(results.df_exact)
        return results.fittedvalues

    covariance = rrstats.monte_carlo_df(fit, truth.mean, sigma=1, n_draws=2000, rng=rng)
    comparison[penalty] = {
        "mean divergence": np.mean(divergences),
        "s.e. of the mean": np.std(divergences) / np.sqrt(len(divergences)),
        "by covariance": covariance.df,
        "s.e. of the covariance": covariance.standard_error,
    }
pd.DataFrame(comparison).T.round(1)

# %% [markdown]
# The same caution holds for the df of any fit whose rank was chosen from the data.
