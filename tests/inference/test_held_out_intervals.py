import io

import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, GeneralizedRRR, RRRResults
from rrstats.cli import main
from rrstats.core.tails import Tails
from tests.helpers import REFERENCE, close, draw, formula_data
from tests.inference.test_held_out import FITS, FORMULA, counts, table


def limits(prediction, alpha=0.1):
    found = prediction.conf_int(obs=True, alpha=alpha).to_numpy()
    return found.T.reshape(2, prediction.predicted_mean.shape[1], -1).transpose(0, 2, 1)


def covers(prediction, observed):
    lower, upper = limits(prediction)
    return (lower <= observed) & (observed <= upper)


def test_the_limit_is_the_conformal_order_statistic():
    scores = np.random.default_rng(0).permutation(29)[:, None] + 1.0
    tails = Tails.of(scores, np.ones(29))
    assert [tails.exceeded(chance).item() for chance in (0.1, 0.05, 0.03)] == [27, 29, np.inf]
    repeats = np.arange(29) % 3
    short, long = Tails.of(scores, repeats), Tails.of(scores.repeat(repeats, 0), np.ones(28))
    for chance in (0.04, 0.1, 0.3):
        assert short.exceeded(chance) == long.exceeded(chance)


def test_they_cover_where_errors_are_skewed_and_grow_with_the_mean():
    covered, in_top = [], []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(600, 8))
        mean = 10 + 2 * X[:, :1] + X[:, 1:3]
        Y = mean + (rng.exponential(size=(600, 2)) - 1) * np.exp((mean - 10) / 4)
        results = RRR(Y[:150], X[:150]).fit_regularized("ridge")
        covered.append(covers(results.get_prediction(X[150:]), Y[150:]))
        in_top.append(covered[-1][mean[150:] > np.quantile(mean, 0.8)].mean())
    assert 0.88 < np.mean(covered) < 0.93
    assert np.mean(in_top) > 0.85


def test_they_cover_new_groups_that_a_fit_could_memorise():
    covered = {"rows": [], "groups": []}
    for seed in range(10):
        rng, site = np.random.default_rng(seed), np.arange(400) // 4
        X = rng.normal(size=(100, 40))[site] + 0.1 * rng.normal(size=(400, 40))
        Y = X[:, :3] + 2 * rng.normal(size=(100, 3))[site] + 0.3 * rng.normal(size=(400, 3))
        for name, groups in (("rows", None), ("groups", site[:160])):
            results = RRR(Y[:160], X[:160], groups=groups).fit_regularized(
                "ridge", alpha=30, rank=3
            )
            covered[name].append(covers(results.get_prediction(X[160:]), Y[160:]))
    assert np.mean(covered["rows"]) < 0.8
    assert 0.87 < np.mean(covered["groups"]) < 0.93


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_overdispersed_counts_get_whole_limits_within_their_range(family):
    rng = np.random.default_rng(0)
    X, trials = rng.normal(size=(3000, 3)), rng.integers(5, 40, (3000, 1))
    rate = np.exp(1 + X[:, :2] + 0.5 * rng.normal(size=(3000, 2)))
    Y, size = rng.poisson(rate), 1
    if is_share := family == "binomial":
        Y, size = rng.binomial(trials, rate / (3 + rate)) / trials, trials[500:]
    given = [{"trials": part} if is_share else {} for part in (trials[:500], trials[500:])]
    results = GeneralizedRRR(Y[:500], X[:500], family=family, **given[0]).fit_regularized(alpha=1)
    prediction = results.get_prediction(X[500:], **given[1])
    found = limits(prediction)
    assert found.min() == 0
    assert not is_share or found.max() == 1
    close(found * size, (found * size).round())
    assert 0.88 < covers(prediction, Y[500:]).mean() < 0.93


def test_weights_are_precisions():
    data = table()
    results = FITS["ridge"](RRR.from_formula(FORMULA, data, weights="w"))
    widths = [np.diff(limits(results.get_prediction(data, weights=w)), axis=0) for w in (1, 4)]
    close(widths[0], 2 * widths[1])


def test_what_has_no_formula_is_not_invented():
    data = table()
    prediction = FITS["sparse"](RRR.from_formula(FORMULA, data)).get_prediction(data)
    frame = prediction.summary_frame()
    assert prediction.method == "held-out"
    assert frame.columns[frame.isna().all()].tolist() == [
        "mean_se",
        "mean_ci_lower",
        "mean_ci_upper",
    ]
    with pytest.raises(ValueError, match="obs=True"):
        prediction.conf_int()
    with pytest.raises(ValueError, match="shrunken"):
        FITS["sparse"](RRR.from_formula(FORMULA, data)).get_prediction(data, method="model")
    with pytest.warns(UserWarning, match="needs 99 held-out cells"):
        assert np.isinf(limits(prediction, 0.01)).all()


@pytest.mark.parametrize("family", ["multinomial", "binomial"])
def test_classes_get_probabilities_and_no_interval(family):
    data = table().assign(kind=lambda data: data.y1 > 0)
    model = GeneralizedRRR.from_formula("kind ~ x1 + x2", data, family=family)
    results = model.fit_regularized(alpha=1)
    close(results.get_prediction(data).predicted_mean, results.predict(data))
    assert np.isnan(limits(results.get_prediction(data))).all()


def test_a_fit_with_standard_errors_keeps_its_own_intervals():
    data = table()
    results = RRR.from_formula(FORMULA, data).fit(2)
    assert results.get_prediction(data).method == "model"
    own, held_out = (limits(results.get_prediction(data, method=one)) for one in (None, "held-out"))
    assert 0.8 < np.diff(held_out, axis=0).mean() / np.diff(own, axis=0).mean() < 1.25


def test_absorbed_factors_give_the_intervals_of_their_dummies():
    data = table(200)
    absorbed, dummies = (
        RRR.from_formula(f"{FORMULA} + {term}", data).fit(2).get_prediction(data, method=method)
        for term, method in (("Absorb(g)", None), ("Condition(factor(g))", "held-out"))
    )
    close(limits(absorbed), limits(dummies), 0.01)  # the dummies add a little to each leverage


MODELS = {
    **{name: lambda fit=fit: fit(RRR.from_formula(FORMULA, table())) for name, fit in FITS.items()},
    "robust": lambda: RRR.from_formula(FORMULA, table()).fit_robust(),
    "groups": lambda: RRR.from_formula(FORMULA, table(), groups="site").fit_auto(),
    "absorbed": lambda: RRR.from_formula(FORMULA + " + Absorb(g)", table()).fit(),
    "counts": lambda: GeneralizedRRR.from_formula(FORMULA, counts(), family="poisson").fit_auto(),
}


@pytest.mark.parametrize("name", MODELS)
def test_intervals_and_novelty_outlive_the_rows(name, tmp_path):
    results, new = MODELS[name](), table(9, seed=1)
    results.save(tmp_path / "first", remove_data=True)
    results.load(tmp_path / "first").save(tmp_path / "again")
    loaded = results.load(tmp_path / "again")
    close(*(limits(one.get_prediction(new, method="held-out")) for one in (loaded, results)))
    close(loaded.novelty(new), results.novelty(new))


def test_the_file_does_not_grow_with_the_rows(tmp_path):
    sizes = []
    for n in (5000, 20_000):
        RRR(*draw(n)).fit_regularized("ridge").save(tmp_path / "model", remove_data=True)
        sizes.append((tmp_path / "model").stat().st_size)
    assert sizes[1] < 1.1 * sizes[0] < 100_000


def test_a_fit_that_was_made_without_rows_says_what_to_do(tmp_path):
    RRR.from_formula(FORMULA, table()).fit_regularized().save(tmp_path / "m", remove_data=True)
    with pytest.raises(ValueError, match="Fit it again"):
        RRRResults.load(tmp_path / "m").model.fit_regularized("ridge").get_prediction(table())


def test_a_released_file_with_its_rows_gains_intervals():
    results = RRRResults.load(REFERENCE / "saved" / "format4_auto.rrr")
    data = formula_data()
    assert 0.85 < covers(results.get_prediction(data), data[["y1", "y2"]].to_numpy()).mean() < 1


def test_the_command_line_adds_limits_or_counts_far_rows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table().to_csv("train.csv", index=False)
    (new := table(6, seed=1).assign(x1=[0, 0, 0, 0, 30, -30])).to_csv("new.csv", index=False)
    assert main(["fit", FORMULA, "train.csv", "--auto", "--save", "m", "--remove-data"]) == 0
    results, _ = RRRResults.load("m"), capsys.readouterr()

    assert main(["predict", "m", "new.csv"]) == 0
    out, err = capsys.readouterr()
    close(pd.read_csv(io.StringIO(out)), results.predict(new))
    assert "2 of the 6 rows lie far outside" in err
    assert main(["predict", "m", "train.csv"]) == 0
    assert not capsys.readouterr().err

    assert main(["predict", "m", "new.csv", "--interval", "0.9"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert found.columns.tolist()[:4] == ["y1", "y1_lower", "y1_upper", "y2"]
    close(
        [found.filter(like=side) for side in ("lower", "upper")],
        limits(results.get_prediction(new)),
    )
    close(found["novelty_pvalue"], results.novelty(new)["pvalue"])
    for level in ("90", "0.1", "1"):
        assert main(["predict", "m", "new.csv", "--interval", level]) == 1
        assert "--interval must be" in capsys.readouterr().err


def test_few_groups_of_like_errors_count_as_few():
    covered = []
    for seed in range(40):
        rng, site = np.random.default_rng(seed), np.arange(1000) // 10
        X = rng.normal(size=(1000, 1))
        Y = X + rng.normal(size=(100, 3))[site] + 0.2 * rng.normal(size=(1000, 3))
        results = RRR(Y[:120], X[:120], groups=site[:120]).fit(1)
        covered.append(covers(results.get_prediction(X[120:], method="held-out"), Y[120:]))
    assert 0.88 < np.mean(covered) < 0.93


@pytest.mark.parametrize("family", [None, "gamma"])
@pytest.mark.parametrize("method", ["model", "held-out"])
def test_new_rows_of_a_weighted_fit_need_their_weights(family, method):
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(80, 2)), rng.gamma(9, size=(80, 2))
    options = {"weights": np.full(80, 2000.0)} | ({"family": family} if family else {})
    results = (GeneralizedRRR if family else RRR)(Y, X, **options).fit(1)
    with pytest.warns(UserWarning, match="take each new row's as 1"):
        results.get_prediction(X, method=method)
    limits = results.get_prediction(X, weights=2000, method=method).conf_int(obs=True)
    assert 12 < limits["upper"].mean() < 18
