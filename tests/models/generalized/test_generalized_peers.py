"""GeneralizedRRR against statsmodels, R's glm, VGAM and rrpack."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from rrstats import RRR, GeneralizedRRR
from tests.generalized_helpers import MIXTURE, by_name, draw_table
from tests.helpers import close, close_pvalues, draw, frozen

pytestmark = pytest.mark.filterwarnings("error::UserWarning:tests.*")


def statsmodels_fit(family, y, X):
    y, X = y[~np.isnan(y)], sm.add_constant(X[~np.isnan(y)])
    if family == "negativebinomial":
        model = sm.NegativeBinomial(y, X)
        return model.fit(model.fit(disp=0).params, method="newton", disp=0)
    return sm.GLM(y, X, getattr(sm.families, family.capitalize())()).fit(tol=1e-13)


@pytest.mark.parametrize("p", [3, 6])
@pytest.mark.parametrize("family", [*((name,) * 4 for name in MIXTURE), MIXTURE], ids=str)
def test_full_rank_is_statsmodels(family, p):
    Y, X = draw_table(family, 150, p, gaps=0.1)
    X = X * np.logspace(-1, 1, p) + 1
    results = GeneralizedRRR(Y, X, family=by_name(family)).fit(min(p, 4))
    peers = [statsmodels_fit(name, y, X) for name, y in zip(family, Y.T, strict=True)]
    for name in ("params", "bse", "pvalues"):
        expected = np.column_stack([getattr(peer, name)[: p + 1] for peer in peers])
        (close_pvalues if name == "pvalues" else close)(getattr(results, name), expected, 1e-6)
    close(results.conf_int(), np.vstack([peer.conf_int()[: p + 1] for peer in peers]), 1e-6)
    assert results.llf == pytest.approx(sum(peer.llf for peer in peers))
    if family[-1] == "negativebinomial":
        assert results.dispersion.iloc[-1] == pytest.approx(peers[-1].params[-1], rel=1e-5)
    if family[0] in ("binomial", "poisson"):
        assert results.aic == pytest.approx(sum(peer.aic for peer in peers))
        assert results.df_resid == pytest.approx(sum(peer.df_resid for peer in peers))
        assert results.llnull == pytest.approx(sum(peer.llnull for peer in peers))


def test_full_rank_is_mnlogit():
    data = sm.datasets.anes96.load_pandas().data
    names = ["selfLR", "age", "educ", "income"]
    model = GeneralizedRRR.from_formula(f"PID ~ {' + '.join(names)}", data, family="multinomial")
    results, peer = model.fit(4), sm.MNLogit(data["PID"], sm.add_constant(data[names])).fit(disp=0)
    close(results.params, peer.params, 1e-7)
    close(results.bse, peer.bse, 1e-7)
    close(results.predict(data), peer.predict(), 1e-7)
    close([results.llf, results.aic, results.bic], [peer.llf, peer.aic, peer.bic])
    assert results.params.columns.tolist() == [1, 2, 3, 4, 5, 6]
    assert results.predict(data, which="class").tolist() == peer.predict().argmax(axis=1).tolist()


def test_a_family_object_fixes_the_dispersion():
    Y, X = draw_table("negativebinomial", q=1, rank=1)
    family = sm.families.NegativeBinomial(alpha=0.7)
    results = GeneralizedRRR(Y, X, family=family).fit(1)
    peer = sm.GLM(Y, sm.add_constant(X), family).fit(tol=1e-13)
    close(results.params["y1"], peer.params, 1e-6)
    close([results.llf, results.deviance], [peer.llf, peer.deviance])
    assert results.dispersion.tolist() == [0.7]


@pytest.mark.parametrize("family", MIXTURE)
def test_weights_offsets_trials_and_residuals_are_rs(family):
    r = frozen("generalized")
    counts = np.array(r["responses"]["negativebinomial"])[:, 0]
    results = GeneralizedRRR(
        counts if family == "negativebinomial" else r["successes"],
        r["X"],
        family=family,
        weights=r["weight"],
        offset=np.log(r["effort"]),
        trials=r["trials"] if family == "binomial" else None,
    ).fit(1)
    for name, expected in r["glm"][family].items():
        # R refits the mean of the null model at the fit's dispersion, and we do not.
        loose = (family, name) == ("negativebinomial", "null_deviance")
        close(np.squeeze(getattr(results, name)), expected, 1e-3 if loose else 1e-6)


@pytest.mark.parametrize("position", range(8))
def test_reduced_rank_is_vgams(position):
    r = frozen("generalized")
    peer = r["rrvglm"][position]
    model = GeneralizedRRR(r["responses"][peer["family"]], r["X"], family=peer["family"])
    results = model.fit(peer["rank"])
    assert results.llf == pytest.approx(peer["llf"], abs=1e-5)
    close(results.params, peer["params"], 1e-4)


def test_the_gaussian_nuclear_fit_is_a_soft_threshold_for_orthonormal_predictors():
    Y, X = draw(50, 5, 4)
    X = np.linalg.qr(X - X.mean(axis=0))[0]
    Y = Y / Y.std(axis=0)
    ours = GeneralizedRRR(Y, X).fit_regularized(alpha=3, standardize=False)
    theirs = RRR(Y, X).fit_regularized("soft", alpha=3)
    close(ours.params, theirs.params, 1e-6)
    assert 0 < ours.rank == theirs.rank < 4
    assert ours.df_exact == pytest.approx(theirs.df_exact, rel=1e-5)


def public_model(folder, reference):
    data = pd.read_csv(folder / "data" / f"{reference['data']}.csv", keep_default_na=False)
    family = reference["method"].split()[1].partition("(")[0].replace("negb", "negativeb")
    if family == "multinomial":
        classes = reference["responses"]
        Y, X = pd.Categorical(data["Class"], [classes[-1], *classes[:-1]]), data.iloc[:, 1:10]
    else:
        Y = (
            data[reference["responses"]] > 0
            if family == "binomial"
            else data[reference["responses"]]
        )
        levels = [data["Shrub"] == "Few", data["Shrub"] == "Many", data["Topo"] == "Hummock"]
        X = np.column_stack([data["SubsDens"], data["WatrCont"], *levels])
    X = np.asarray(X)
    return GeneralizedRRR(Y, (X - X.mean(axis=0)) / X.std(axis=0, ddof=1), family=family)


@pytest.mark.parametrize(
    "name", ["poisson_mite", "binomial_mite", "negbinomial_mite", "multinomial_vowel"]
)
def test_public_data_against_vgam(public_data, name):
    reference = json.loads((public_data / "reference" / f"rrvglm_{name}.json").read_text())
    model = public_model(public_data, reference)
    for peer in reference["fits"]:
        results = model.fit(peer["rank"])
        if (name, peer["rank"]) == ("negbinomial_mite", 2):  # VGAM stops at a local maximum
            assert results.llf > peer["loglik"] + 3.5
        else:
            assert results.llf == pytest.approx(peer["loglik"], abs=1e-5)
            close(results.params, peer["coef"], 1e-4)


def test_public_data_with_gaps_against_rrpack(public_data):
    data = pd.read_csv(public_data / "data" / "cellcycle.csv")
    reference = json.loads((public_data / "reference" / "mrrr_cellcycle.json").read_text())
    results = GeneralizedRRR(data.iloc[:, 113:], data.iloc[:, :113]).fit(4)
    assert results.nobs == 1790
    for peer in reference["fits"]:
        assert results.path["llf"][peer["rank"]] == pytest.approx(-peer["negloglik_best"], abs=1e-6)


def test_public_mixed_responses_fit_from_a_formula(public_data):
    data = pd.read_csv(public_data / "data" / "nmes1988.csv")
    kinds = ["gaussian", *5 * ["binomial"], *7 * ["negativebinomial"]]
    family = dict(zip(data.columns[9:], kinds, strict=True))
    results = GeneralizedRRR.from_formula(f"{' + '.join(family)} ~ .", data, family=family).fit()
    assert results.converged
    assert (results.rank, results.params.shape) == (3, (10, 13))
