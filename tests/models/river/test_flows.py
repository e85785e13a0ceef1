import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from records import flows_in
from support import cli_json, write_flows

import forebay
from forebay.formats._curves import LEVEL, STORAGE, read_curve
from forebay.solvers.river._flows import Flows
from forebay.solvers.river._kumaraswamy import Kumaraswamy
from forebay.solvers.river._synthetic_days import synthetic_days
from forebay.solvers.river._synthetic_months import synthetic_months


@given(
    first=st.integers(0, 9000),
    spelling=st.sampled_from(["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%Y-%m-%d 00:00:00"]),
    mark=st.sampled_from([",", ";", "\t"]),
)
def test_usual_spellings_of_dates_read_alike(tmp_path_factory, first, spelling, mark):
    dates = np.datetime64("1990-01-01") + first + np.arange(40)
    path = tmp_path_factory.mktemp("flows") / "flows.csv"
    rows = [
        mark.join([f"{day}.5", date.strftime(spelling), "7", "estimated"]) for day, date in enumerate(dates.tolist())
    ]
    path.write_text("\n".join(["Gauged flows", mark.join(["Upper Dam", "Date", "other", "flag"]), *rows]))
    flows = flows_in(path, ["upper_dam"])
    assert np.array_equal(flows.dates, dates) and np.array_equal(flows.values.ravel(), np.arange(40) + 0.5)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2001-01-01,1 2001-01-02,1 2001-01-04,1", "line 4: 2001-01-04 follows 2001-01-02"),
        ("2001-01-01,1 2001-01-01,1 2001-01-02,1", "line 3: 2001-01-01 repeats"),
        ("2001-02-28,1 2001-02-29,1", "line 3: 2001-02-29 is not a date"),
        ("01/01/2001,1 01/02/2001,1 01/03/2001,1", "day or month first"),
        ("2001-01-01,1 2001-01-02,1 Total,2", "line 4: 'Total' is not a date"),
        ("13/01/01,1 14/01/01,1", "four-digit year"),
        ("2001-01-01,1 2001-01-02,-999", "line 3: a on 2001-01-02 is -999"),
        ("2001-01-01,1 2001-01-02,ice 2001-01-03,1", "line 3, column 2: 'ice' is not a number"),
        ("2001-01-01, 2001-01-02,1 2001-01-03,1", "line 2"),
        ("2001-01-01,ice 2001-01-02,1 2001-01-03,1", "line 2, column 2: 'ice' is not a number"),
    ],
)
def test_a_flaw_in_a_record_is_named_with_its_line(tmp_path, rows, message):
    (tmp_path / "flows.csv").write_text("\n".join(["date,a", *rows.split()]))
    with pytest.raises(forebay.InputError, match=message):
        flows_in(tmp_path / "flows.csv", ["a"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 1 2\n5 7 9", [[0, 5], [1, 7], [2, 9]]),
        ("0,5\n1,7\n2,9", [[0, 5], [1, 7], [2, 9]]),
        ("0 9\n0 4", [[0, 0], [9, 4]]),
        ("storage,level\n0,5\n1,7", [[0, 5], [1, 7]]),
        ("0,5\n1,7", None),
    ],
)
def test_a_curve_may_lie_either_way_unless_that_is_ambiguous(tmp_path, text, expected):
    path = tmp_path / "curve.txt"
    path.write_text(text)
    if expected:
        assert read_curve(str(path), [STORAGE, LEVEL]).tolist() == expected
    else:
        with pytest.raises(forebay.InputError, match="to a row or to a column"):
            read_curve(str(path), [STORAGE, LEVEL])


def test_months_keep_the_statistics_of_a_known_process():
    random = np.random.default_rng(0)
    logs = random.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 12 * 2000)
    for month in range(1, len(logs)):
        logs[month] = 0.6 * logs[month - 1] + 0.8 * logs[month]
    season = np.arange(12)[:, None] / 4
    record = Flows(
        np.exp(0.5 * logs.reshape(-1, 12, 2) + season).reshape(1, -1, 2),
        np.datetime64("0100-04") + np.arange(len(logs)),
    )
    made = synthetic_months(record, 2, 4000, [0])
    standard = (np.log(made.values[0]).reshape(-1, 12, 2) - season) / 0.5
    assert made.dates[0] == record.dates[0] and not np.array_equal(*made.values)
    assert standard.mean(axis=0) == pytest.approx(0, abs=0.08) and standard.std(axis=0) == pytest.approx(1, abs=0.06)
    following = np.roll(standard.reshape(-1, 2), -1, axis=0).reshape(standard.shape)
    assert (standard * following).mean(axis=0) == pytest.approx(0.6, abs=0.08)
    assert standard.prod(axis=2).mean(axis=0) == pytest.approx(0.8, abs=0.08)


@given(seed=st.integers(0, 999), first=st.integers(0, 400), dry=st.floats(0, 0.99))
def test_days_add_up_to_their_months_even_on_a_river_that_runs_dry(seed, first, dry):
    random = np.random.default_rng(seed)
    values = random.lognormal(size=(1, 2000, 3)) * (random.random((1, 2000, 3)) > dry) * [1, 5, 0]
    record = Flows(values, np.datetime64("2003-01-01") + first + np.arange(2000))
    made = synthetic_days(record, 2, 3, [seed])
    days = made.take(slice(None))
    assert days.shape == (2, 3 * 365, 3) and days.min() >= 0 and not days[..., 2].any()
    assert Flows(days, made.dates).monthly_means().values == pytest.approx(
        synthetic_months(record, 2, 3, [seed]).values
    )


def dry_river(seed, years, level):
    """Two related sites whose months persist, and are very skewed. They flow only above the `level` of their score."""
    random = np.random.default_rng(seed)
    scores = random.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 12 * years)
    for month in range(1, len(scores)):
        scores[month] = 0.6 * scores[month - 1] + 0.8 * scores[month]
    scores += np.sin(np.arange(len(scores)) * np.pi / 6)[:, None]
    return Flows(np.maximum(np.exp(scores) - np.exp(level), 0)[None], np.datetime64("1981-01") + np.arange(len(scores)))


@given(
    seed=st.integers(0, 9999),
    years=st.integers(5, 60),
    level=st.floats(-1.5, 1.2),
    floor=st.sampled_from([0, 1e-9, 0.05, -0.2]),
)
def test_a_dry_river_keeps_its_mean_and_its_share_of_dry_months(seed, years, level, floor):
    record = dry_river(seed, years, level)
    record = Flows(record.values + floor, record.dates)
    made = synthetic_months(record, 200, 50, [seed]).values
    expected = record.values.mean(axis=(0, 1)) - floor
    standard_error = made.mean(axis=1).std(axis=0) / np.sqrt(len(made))  # 2% of a very dry river's mean
    assert np.all(np.abs(made.mean(axis=(0, 1)) - floor - expected) <= np.maximum(0.05 * expected, 4 * standard_error))
    if not floor:
        assert (made == 0).mean(axis=(0, 1)) == pytest.approx((record.values == 0).mean(axis=(0, 1)), abs=0.02)


def test_a_dry_river_keeps_its_dry_spells_and_its_neighbours():
    def chances(flows):
        dry = flows[0] == 0
        return dry[1:, 0][dry[:-1, 0]].mean(), dry[:, 1][dry[:, 0]].mean()

    record = dry_river(0, 200, 0.0)
    assert chances(synthetic_months(record, 1, 2000, [0]).values) == pytest.approx(chances(record.values), abs=0.05)


@given(seed=st.integers(0, 9999), level=st.floats(-1.5, 1.2), floor=st.sampled_from([0, 1e-9, -0.2]))
def test_kumaraswamy_flows_keep_a_dry_rivers_mean(seed, level, floor):
    record = dry_river(seed, 30, level)
    made = Kumaraswamy.fit(Flows(record.values + floor, record.dates)).sample(record.dates[0], 200, 100, [seed])
    assert made.values.mean(axis=(0, 1)) - floor == pytest.approx(record.values.mean(axis=(0, 1)), rel=0.05)


def test_days_of_net_inflow_stay_like_the_records():
    dates = np.arange("2001-01-01", "2021-01-01", dtype="datetime64[D]")
    record = Flows(np.random.default_rng(0).normal(0.5, 5, (1, len(dates), 1)), dates)
    days = synthetic_days(record, 20, 20, [0]).take(slice(None))
    assert [days.mean(), days.std()] == pytest.approx([record.values.mean(), 5], rel=0.05) and days.max() < 30


def test_a_months_days_have_the_shape_of_a_similar_month_in_the_record():
    dates = np.arange("2001-01-01", "2021-01-01", dtype="datetime64[D]")
    wet = dates.astype("datetime64[Y]").astype(int) % 2 == 1
    zigzag = 100 + 80 * (np.arange(len(dates)) % 2)
    record = Flows(np.where(wet, zigzag, 1.0)[None, :, None], dates)
    june = synthetic_days(record, 40, 1, [0]).take(slice(None))[:, 151:181, 0]
    assert np.array_equal(june.std(axis=1) > 1e-9, june.mean(axis=1) > 70.5)


def test_the_flows_command_writes_the_ensemble_that_a_case_trains_on(river_file):
    record = river_file.with_name("flows.csv")
    output = river_file.with_name("synthetic.csv")
    assert cli_json("flows", record, "-o", output, "--members", 3)["sites"] == ["upper", "side"]
    own = forebay.simulate(forebay.load_case(river_file, {"model.ensemble.members": 3}))
    assert forebay.simulate(river_file, scenarios=output) == own
    assert forebay.check(river_file, scenarios=output)["model"]["members"] == 3
    with pytest.raises(forebay.InputError, match="one of the inputs"):
        forebay.generate_flows(record, record, overwrite=True)


def test_a_short_record_is_refused(tmp_path):
    path = write_flows(tmp_path / "short.csv", np.datetime64("2001-01") + np.arange(59), a=np.ones(59))
    with pytest.raises(forebay.InputError, match="at least 5 whole years, and this has 4"):
        forebay.generate_flows(path)
