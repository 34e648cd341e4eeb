"""Add saved models of the current format to saved/: python -m tests.reference.make_saved

Existing files are never replaced, since they stand for models that users hold.
"""

import contextlib
import datetime
import json

import numpy as np
import pandas as pd

from rrstats import RRR, Cointegration, GeneralizedRRR
from rrstats.storage.migrations import FORMAT_VERSION
from tests.cointegration_helpers import urca_data
from tests.helpers import REFERENCE, answers_without_rows, formula_data

FORMULA = (
    "cbind(a = log(y1), y2, `a b`) ~ scale(x) * g + poly(z, 2) + ns(pos, 2) + bs(w) + o + b + day"
    " + I(gap - mean(gap)) + cut(a.b, 2) + offset(z) + Condition(C(factor(k), contr.sum))"
)
data = formula_data()
zone = datetime.timezone(datetime.timedelta(hours=5.5), "IST")
hours = pd.date_range("2020", periods=len(data), freq="h", tz=zone)
fits = {
    "formula": RRR.from_formula(FORMULA, data, weights="w", metric="standardize").fit(2),
    "ridge_cv": RRR(data[["y1", "y2"]], data[["x", "z", "pos"]], controls=data["w"]).fit_cv(
        folds=3, penalty="ridge", alpha=[1, 10], rng=0
    ),
    "ann": RRR.from_formula("y1 + y2 ~ x + z", data, metric="residual").fit_regularized(
        alpha=[1, 5]
    ),
    "sparse": RRR.from_formula("y1 + y2 ~ x + z + g + ns(pos, 2)", data).fit_regularized(
        "sparse", alpha=[0.01, 0.1], adaptive=True, l1_ratio=0.9, rank=2
    ),
    "cosparse": RRR.from_formula("y1 + y2 ~ x + z + g", data).fit_regularized(
        "cosparse", rank=2, adaptive=True, max_selected=3, relax=True
    ),
    "sets": RRR.from_formula("y1 + y2 ~ cbind(x, z) + g", data).fit_sets(ranks={"g": 1}),
    "absorbed": RRR.from_formula("y1 + y2 ~ x + z + Absorb(g + k)", data, weights="w")
    .fit(1)
    .get_robustcov_results("cluster", groups=["g", "o"]),
    "nuclear": RRR.from_formula("y1 + y2 ~ x", data).fit_regularized("nuclear", alpha=[0.1, 1]),
    "ridge_standardized": RRR.from_formula("y1 + y2 ~ x + z + I(x + 9 * z)", data).fit_regularized(
        "ridge", alpha=[1, 10], standardize=True
    ),
    "robust": RRR.from_formula(
        "y1 + y2 ~ x + z + g", data.assign(y2=data.y2 + 100 * (data.index == 7)), weights="w"
    ).fit_robust(),
    "auto": RRR.from_formula("y1 + y2 ~ x + z + g", data).fit_auto(),
    "groups": RRR.from_formula("y1 + y2 ~ x + z", data, groups=np.arange(len(data)) % 7).fit(),
    "loo_clustered": RRR.from_formula("y1 + y2 ~ x + z + Condition(w)", data.set_axis(hours))
    .fit(criterion="loo")
    .get_robustcov_results("cluster", groups="g"),
}
for name, results in fits.items():
    path = REFERENCE / "saved" / f"format{FORMAT_VERSION}_{name}.rrr"
    if not path.exists():
        results.save(path)
        expected = {
            "terms": results.params.index.tolist(),
            "predicted": results.predict(data).to_numpy().tolist(),
            "resid": results.resid.to_numpy().tolist(),
            "df_exact": results.path["df_exact"].tolist(),
            "params_at_rank_1": results.at_rank(1).params.to_numpy().tolist(),
            "members": {},
        }
        for member in ("bse", "loo", "distances", "y_loadings", "x_weights"):
            with contextlib.suppress(ValueError):
                expected["members"][member] = np.asarray(getattr(results, member)).tolist()
        path.with_suffix(".json").write_text(json.dumps(expected).replace("NaN", "null") + "\n")

mixed = {"y1": "gaussian", "gap": "gaussian", "k": "negativebinomial", "h": "binomial"}
generalized_fits = {
    "mixed": GeneralizedRRR.from_formula(
        "y1 + gap + k + h ~ x + z + Condition(g) + offset(w)", data, family=mixed, weights="w"
    ).fit(1),
    "classes_cv": GeneralizedRRR.from_formula("o ~ x + z", data, family="multinomial").fit_cv(
        folds=3, penalty="nuclear", alpha=[0.5, 1], rng=0
    ),
    "ratings_and_amounts": GeneralizedRRR.from_formula(
        "o + k + pos ~ x + z", data, family={"o": "ordinal", "k": "tweedie", "pos": "gamma"}
    ).fit(1),
    "sparse": GeneralizedRRR.from_formula("k ~ x + z + g", data, family="poisson").fit_regularized(
        "sparse", alpha=[1, 3]
    ),
    "trials": GeneralizedRRR(data["k"], data[["x", "z"]], family="binomial", trials=5).fit(1),
    "auto": GeneralizedRRR.from_formula("y1 + gap ~ x + z", data).fit_auto(),
    "groups": GeneralizedRRR.from_formula(
        "y1 + gap ~ x + z", data, groups=np.arange(len(data)) % 7
    ).fit(1),
    "clustered": GeneralizedRRR.from_formula(
        "k + h ~ x + z", data, family={"k": "poisson", "h": "binomial"}
    )
    .fit(1)
    .get_robustcov_results("cluster", groups="g"),
}
for name, results in generalized_fits.items():
    path = REFERENCE / "saved" / "generalized" / f"format{FORMAT_VERSION}_{name}.rrr"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        results.save(path)
        expected = {
            "predicted": results.predict(data).to_numpy().tolist(),
            "resid_deviance": results.resid_deviance.fillna(0).to_numpy().tolist(),
            "bic": results.path["bic"].tolist(),
            "params_at_rank_1": results.at_rank(1).params.to_numpy().tolist(),
        }
        if results.cov_type != "nonrobust":
            expected["bse"] = results.bse.to_numpy().tolist()
        path.with_suffix(".json").write_text(json.dumps(expected) + "\n")

without_rows = {
    "linear": RRR.from_formula("y1 + y2 + pos ~ x + z + g", data).fit_regularized(
        "ridge", alpha=1, rank=2
    ),
    "generalized": GeneralizedRRR.from_formula(
        "o + k + pos ~ x + z + g", data, family={"o": "ordinal", "k": "poisson", "pos": "gamma"}
    ).fit_regularized("nuclear", alpha=0.5, rank=2),
}
for name, results in without_rows.items():
    path = REFERENCE / "saved" / "without_rows" / f"format{FORMAT_VERSION}_{name}.rrr"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        (rotated := results.rotate("promax")).save(path, remove_data=True)
        path.with_suffix(".json").write_text(json.dumps(answers_without_rows(rotated)) + "\n")

path = REFERENCE / "saved" / "cointegration" / f"format{FORMAT_VERSION}_seasonal.rrr"
if not path.exists():
    levels, exog = urca_data()
    model = Cointegration(levels, k_ar_diff=2, deterministic="coli", exog=exog, seasons=4)
    results = model.fit(2, normalize=["c", "a"])
    path.parent.mkdir(exist_ok=True)
    results.save(path)
    members = ("beta", "alpha", "stderr_beta", "relations")
    expected = {member: getattr(results, member).to_numpy().tolist() for member in members}
    expected["bootstrap_pvalue"] = results.rank_test()["bootstrap_pvalue"].tolist()
    path.with_suffix(".json").write_text(json.dumps(expected) + "\n")
