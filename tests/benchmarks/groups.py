"""Rows in groups: python -m tests.benchmarks.groups PART [--runs N]

The parts are choice, coverage, sizes, ranks and speed. The last needs R's vegan.
"""

import argparse
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from rrstats import RRR, varpart
from tests.benchmarks.timing import peak_bytes, race, report
from tests.group_helpers import grouped_model, grouped_table

ALL = "b1 + b2 + w1 + w2"
FAMILIES = ("poisson", "negativebinomial", "binomial", "multinomial")


def tabulate(cases, function, runs):
    """Each case is a title, a family or None, and the options of its data."""
    lines = {}
    for seed, (title, family, options) in enumerate(cases):
        rng, options = np.random.default_rng(seed), {"family": family or "gaussian", **options}
        found = [function(rng, family, options) for _ in range(runs // (2 if family else 1))]
        lines[title] = 100 * pd.DataFrame(found).mean()
    table = pd.DataFrame(lines).T
    print(table.round(1).to_string(na_rep=""), flush=True)
    return table


def designs(*counts):
    """A negative count stands for so many groups of unequal size."""
    for count in counts:
        title = f"{abs(count)} {'unequal' if count < 0 else 'equal'}"
        yield title, None, {"count": abs(count), "unequal": count < 0}


def families(names=FAMILIES):
    return [(f"20 unequal, {name}", name, {"count": 20, "unequal": True}) for name in names]


def choice(runs):
    def ranks(rng, family, options):
        noise = grouped_table(rng, **options)[0]
        model = grouped_model(ALL, noise, family)
        line = {
            "noise, no groups": grouped_model(ALL, noise, family, None).fit().rank > 0,
            "noise, fit": model.fit().rank > 0,
            "noise, regularized": model.fit_regularized().rank > 0,
        }
        signal = grouped_model(ALL, grouped_table(rng, **options, effects=[1])[0], family)
        rank = signal.fit().rank
        return line | {"rank 1 is found": rank == 1, "rank 1 is missed": rank == 0}

    table = tabulate([*designs(6, 12, -12, 60), *families(FAMILIES[::2])], ranks, runs)
    report("most factors in noise, in percent", table.iloc[:, 1:3].max(axis=None))


def coverage(runs):
    def covered(rng, family, options):
        table, truth = grouped_table(rng, **options, effects=[0.4 if family else 1])
        fit = grouped_model(ALL, table, family).fit(1)
        plain = grouped_model(ALL, table, family, None).fit(1)
        fits = {"plain": plain, "cluster": fit.get_robustcov_results("cluster"), "jackknife": fit}
        line = {}
        for name, one in fits.items():
            limits = one.conf_int()
            lower, upper = (limits[side].to_numpy().reshape(len(truth.T), -1).T for side in limits)
            inside = (lower[1:] <= truth) & (truth <= upper[1:])
            line |= {f"{name}, between": inside[:2].mean(), f"{name}, within": inside[2:].mean()}
        return line

    # With a log link, the slopes within a group are those of the mean, but for w1's own slopes.
    table = tabulate([*designs(6, 12, -12, -40, -250), *families(FAMILIES[:2])], covered, runs)
    report("least coverage in percent", table.iloc[:, -2:].min(axis=None))
    report("greatest coverage in percent", table.iloc[:, -2:].max(axis=None))


def _report_sizes(table):
    report("least size in percent", table.min(axis=None))
    report("greatest size in percent", table.max(axis=None))


def sizes(runs):
    def rejections(rng, family, options):
        table, test = grouped_table(rng, **options)[0], {"n_permutations": 199, "rng": rng}
        fit = grouped_model("b1 + w1", table, family).fit(0)
        between, within = fit.anova("margin", **test)["pvalue"].iloc[:2]
        line = {"between": between, "within": within}
        for name, right in {
            "factor": "dose + Condition(w2)",
            "by time": "b1:factor(time) + Condition(b1 + factor(time))",
        }.items():
            line[name] = grouped_model(right, table, family).fit(0).anova(**test)["pvalue"].iloc[0]
        if family != "multinomial":
            line["any response"] = fit.anova_responses(**test)["pvalue_adjusted"].min()
        return {name: pvalue <= 0.05 for name, pvalue in line.items()}

    cases = [*designs(8, 12, -20, 60), *families()]
    _report_sizes(tabulate(cases, rejections, runs))


def ranks(runs):
    def rejections(rng, family, options):
        line, test = {}, {"n_permutations": 199, "rng": rng}
        for rank in range(3):
            table = grouped_table(rng, **options, effects=[1.5, 1][:rank])[0]
            model = grouped_model(ALL, table)
            line[f"rank {rank}"] = model.fit(0).rank_test(**test)["pvalue"][rank] <= 0.05
        table = grouped_table(rng, **options)[0]
        parts = varpart(table.filter(like="y"), "b1 + b2", "w1", data=table, groups="g", **test)
        return line | {"varpart": parts.loc["unique", "pvalue"].iloc[0] <= 0.05}

    _report_sizes(tabulate(designs(15, -30), rejections, runs))


_VEGAN = """suppressMessages(library(vegan)); data(pyrifos)
table <- data.frame(ditch = gl(12, 1, 132), week = gl(11, 12))
table$dose <- factor(rep(c(0.1, 0, 0, 0.9, 0, 44, 6, 0.1, 44, 0.9, 0, 6), 11))
write.csv(cbind(table, pyrifos), commandArgs(TRUE), row.names = FALSE)
fit <- rda(pyrifos ~ dose:week + Condition(week), table)
design <- how(plots = Plots(table$ditch, type = "free"), within = Within("none"), nperm = 999)
cat(system.time(anova(fit, permutations = design))[["elapsed"]])"""


def speed(_):
    with tempfile.TemporaryDirectory() as folder:
        script, file = Path(folder, "script.R"), Path(folder, "pyrifos.csv")
        script.write_text(_VEGAN)
        theirs = float(subprocess.check_output(["Rscript", script, file], text=True))
        table = pd.read_csv(file)
    formula = "all_of(species) ~ factor(dose):factor(week) + Condition(factor(week))"
    context = {"species": list(table.columns[3:])}
    fit = RRR.from_formula(formula, table, groups="ditch", context=context).fit()
    ours = race({"flips": lambda: fit.anova(rng=0)}, rounds=3)["flips"]
    report("pyrifos, 999 draws: vegan's time over ours", theirs / ours)

    def contestants(n):
        rng = np.random.default_rng(0)
        groups, X = np.arange(n) // 10, rng.normal(size=(n, 20))
        Y = X[:, :3] @ rng.normal(size=(3, 20)) + rng.normal(size=(n, 20))
        Y += rng.normal(size=(n // 10, 20))[groups]
        return {
            "plain": lambda: RRR(Y, X).fit().params,
            "groups": lambda: RRR(Y, X, groups=groups).fit().bse,
        }

    seconds = race(contestants(100_000), rounds=5)
    report("100,000 rows: with errors, over plain", seconds["groups"] / seconds["plain"])
    small, large = (peak_bytes(contestants(n)["groups"]) for n in (100_000, 400_000))
    report("memory, for four times the rows", large / small)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (choice, coverage, sizes, ranks, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--runs", type=int, default=1600, help="half of it with a family")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    parts[arguments.part](arguments.runs)
