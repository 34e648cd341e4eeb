import pytest

from rrstats.report.flags import with_flags

KEYWORDS = ("rank", "criterion", "penalty", "family", "max_rank", "name")


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ('Use fit_regularized("nuclear").', "Use --penalty nuclear."),
        ('fit_regularized("nuclear") has one.', "--penalty nuclear has one."),
        ('Use fit_cv(penalty="sparse").', "Use --folds 10 --penalty sparse."),
        ('Use fit_regularized("ridge", criterion="loo").', "Use --penalty ridge --criterion loo."),
        ("Use fit(rank=2), or max_rank=3.", "Use --rank 2, or --max-rank 3."),
        ("Use at_rank() or rank_test().", "Use --rank or Python's rank_test()."),
        ("Use anova_responses().", "Use Python's anova_responses()."),
        ('Pick name="a$b".', "Pick --name 'a$b'."),
        ("GeneralizedRRR keeps it.", "A model with --family keeps it."),
        ("Neither profit(x) nor 'fit(x)' exists.", "Neither profit(x) nor 'fit(x)' exists."),
    ],
)
def test_calls_become_flags(message, expected):
    assert with_flags(message, KEYWORDS) == expected


def test_the_names_of_columns_stay():
    message = "Aliased: fit(a), old rank=2, rank. Use rank=1."
    reworded = with_flags(message, KEYWORDS, ["fit(a)", "old rank=2", "rank", 7])
    assert reworded == "Aliased: fit(a), old rank=2, rank. Use --rank 1."
