import numpy as np
import pytest

import forebay


def test_lake_inflows_that_hold_sample_numbers_are_named():
    inflows = np.column_stack([np.arange(5), np.full((5, 100), 0.03)])
    (warning,) = forebay.simulate("lake", scenarios=inflows)["warnings"]
    assert "an inflow of 4 would tip the lake" in warning


POLICY = np.array([[0.45, 0.5, 0.7, 0.5, 0.9, 0.3]])


def lake_results(inflows, over):
    answer = forebay.simulate(forebay.load_case("lake", {"model.over": over}), controls=POLICY, scenarios=inflows)
    return answer["results"][0]["objectives"] | answer["results"][0]["constraints"]


@pytest.mark.parametrize(
    ("over", "statistic"),
    [("worst", np.min), ("cvar:25", lambda values: np.sort(values)[:2].mean()), (50, np.median), ("cvar:100", np.mean)],
)
def test_over_folds_what_each_sample_gives_by_itself(over, statistic):
    inflows = np.random.default_rng(0).lognormal(np.log(0.03), 0.9, (8, 100)).clip(max=0.5)
    alone = [lake_results(sample[None], "mean") for sample in inflows]
    folded = lake_results(inflows, over)
    for name in ("benefit", "inertia", "reliability"):
        values = [one[name] for one in alone]
        assert np.ptp(values) > 0 and folded[name] == pytest.approx(statistic(values))
    assert folded["reliability_shortfall"] == pytest.approx(0.85 - folded["reliability"])
    if over == "worst":
        assert folded["phosphorus"] == pytest.approx(max(one["phosphorus"] for one in alone))


def test_over_may_name_one_objective():
    inflows = np.random.default_rng(1).lognormal(np.log(0.03), 0.5, (20, 100))
    means = lake_results(inflows, "mean")
    worst_benefit = lake_results(inflows, "worst")["benefit"]
    assert lake_results(inflows, {"benefit": "worst"}) == pytest.approx(means | {"benefit": worst_benefit})
    with pytest.raises(forebay.InputError, match=r"model\.over"):
        lake_results(inflows, {"profit": "worst"})
