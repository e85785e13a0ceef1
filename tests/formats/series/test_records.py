"""Flow records as users and agencies have them. Every value here is made up."""

import bz2
import gzip
import lzma
import zipfile
from contextlib import suppress

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from records import ACRE_FOOT, CFS, damaged, flows_in
from support import write_flows

import forebay
from forebay import InputError
from forebay.formats.tables._markers import marks_missing

DAY = 86_400
CDEC = "STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="flows.csv"):
        (tmp_path / name).write_text(text.replace(" | ", "\n"))
        return tmp_path / name

    return save


def cdec(station, sensor, unit, *values):
    days = [f"2010060{day} 0000" for day in range(1, len(values) + 1)]
    return "".join(
        f"{station},D,9,{sensor},{day},{day},{value}, ,{unit}\n" for day, value in zip(days, values, strict=True)
    )


def water_data(*rows):
    header = "x,y,monitoring_location_id,parameter_code,statistic_id,last_modified,time,value,unit_of_measure"
    lines = [f"-70.1,44.2,USGS-0777001,{code},00003,2020-01-09,{day},{value},{unit}" for code, day, value, unit in rows]
    return "\n".join([header, *lines])


DOWNLOADS = {
    "CDEC": ("ABC", CFS, CDEC + cdec("ABC", "INFLOW", "CFS", 10, 20)),
    "CDEC, with other stations and sensors": (
        "abc",
        CFS,
        CDEC
        + cdec("XYZ", "INFLOW", "CFS", "---")
        + cdec("ABC", "STORAGE", "AF", 7, 7)
        + cdec("ABC", "INFLOW", "CFS", 10, 20),
    ),
    "CDEC, in volumes": ("dam", ACRE_FOOT / DAY, CDEC + cdec("ABC", "FNF", "AF", 10, 20)),
    "CAMELS": ("0777001", CFS, "00777001 2010 06 01    10.00 A | 00777001 2010 06 02    20.00 A:e"),
    "dataretrieval": (
        "00777001",
        CFS,
        "datetime,00065_Mean,site_no,00060_Mean,00060_Mean_cd | 2010-06-01 00:00:00+00:00,3.1,777001,10.0,A"
        " | 2010-06-02 00:00:00+00:00,3.2,777001,20.0,A",
    ),
    "dataRetrieval in R": (
        "dam",
        CFS,
        '"","agency_cd","site_no","Date","X_00060_00003","X_00060_00003_cd"'
        ' | "1","USGS","00777001",2010-06-01,10,"A" | "2","USGS","00777001",2010-06-02,20,"A"',
    ),
    "USGS Water Data": (
        "0777001",
        CFS,
        water_data(
            ("00060", "2010-06-02", 20, "ft^3/s"),
            ("00065", "2010-06-01", 3, "ft"),
            ("00060", "2010-06-01", 10, "ft^3/s"),
        ),
    ),
    "BoM reference station": (
        "dam",
        1000 / DAY,
        '#,"Made up" | #,"Daily streamflow (ML/day)" | Date,Flow (ML),Bureau QCode | 2010-06-01,10,A | 2010-06-02,20,E',
    ),
    "BoM Water Data Online": (
        "dam",
        1000 / DAY,
        '"#Station Number","400001" | "#Unit Symbol","ML/d" | #Timestamp,Value,Quality Code,Interpolation Type'
        " | 2010-06-01T00:00:00.000+10:00,10,10,603 | 2010-06-02T00:00:00.000+10:00,20,90,603",
    ),
    "gauges by number": ("400002", 1, "year,month,day,400001,400002,400003A | 2010,6,1,7,10,7 | 2010,6,2,7,20,7"),
    "days of the year": ("dam", 1, "Year,DOY,Q | 2010,152,10 | 2010,153,20"),
    "a row of units": ("dam", 1000 / DAY, "Date,dam,flag | Units,ML/d,- | 2010-06-01,10,A | 2010-06-02,20,A"),
    "a row of units after a date format": ("dam", CFS, "Date,dam | yyyy-mm-dd,cfs | 2010-06-01,10 | 2010-06-02,20"),
    "a unit above the table": ("dam", CFS, "Inflows in cfs | date,dam | 2010-06-01,10 | 2010-06-02,20"),
    "a unit after a title": ("dam", CFS, "Daily inflow, cfs | date,dam | 2010-06-01,10 | 2010-06-02,20"),
    "a unit of measure": ("dam", CFS, "# Unit of measure: ft3/s | date,dam | 2010-06-01,10 | 2010-06-02,20"),
    "a former unit": ("dam", 1, "# The original was in cfs | date,dam | 2010-06-01,10 | 2010-06-02,20"),
    "a column of units": ("b", CFS, "date,a,b,unit | 2010-06-01,7,10,cfs | 2010-06-02,7,20,cfs"),
    "merged cells": ("B", 1, "site,date,Q | A,2010-06-01,7 | B,2010-06-01,10 | ,2010-06-02,20"),
    "a row without units": ("dam", 1, "date,dam,b | ,-,- | 2010-06-01,10,7 | 2010-06-02,20,7"),
    "wide brackets": ("dam", CFS, "date,dam\uff08cfs\uff09 | 2010-06-01,10 | 2010-06-02,20"),
    "a site named like a label": ("gauge", 1, "date,gauge,MO | 2010-06-01,10,7 | 2010-06-02,20,7"),
    "a header as a comment": ("b", CFS, "# date a b_cfs | 2010-06-01 7 10 | 2010-06-02 7 20"),
    "a site named with its unit": ("dam_cfs", CFS, "date,dam_cfs,b | 2010-06-01,10,7 | 2010-06-02,20,7"),
    "a site named with brackets": ("Dam (upper)", 1, "date,Dam (upper),b | 2010-06-01,10,7 | 2010-06-02,20,7"),
}


@pytest.mark.parametrize("layout", DOWNLOADS)
def test_a_download_opens_as_it_comes(saved, layout):
    site, size, text = DOWNLOADS[layout]
    flows = flows_in(saved(text), [site])
    assert flows.values.ravel() == pytest.approx([10 * size, 20 * size])
    assert flows.dates.astype(str).tolist() == ["2010-06-01", "2010-06-02"]


@pytest.mark.parametrize(
    ("site", "text", "message"),
    [
        (
            "ABC",
            CDEC + cdec("ABC", "INFLOW", "CFS", 1, 2) + cdec("ABC", "OUTFLOW", "CFS", 1, 2),
            "ABC INFLOW.*ABC OUTFLOW",
        ),
        ("ABC", CDEC + cdec("ABC", "STORAGE", "AF", 1, 2), "STORAGE.*no flow"),
        ("ABC", CDEC + cdec("ABC", "INFLOW", "CFS", "---", 2), "line 2, column 7: '---' is not a number"),
        ("dam", CDEC + cdec("ABC", "INFLOW", "CFS", "---", "---"), "the column VALUE holds no number"),
        ("00777002", DOWNLOADS["CAMELS"][2], "has no column 00777002"),
        ("a", "date,a,unit | 2010-06-01,1,cfs | 2010-06-02,1,m3/s", "line 3: the unit changes from cfs to m3/s"),
        ("a", "date,a | Units,furlongs | 2010-06-01,1", "'furlongs' is no unit of flow"),
        ("a", "date,a | 2010-06-01 00:00,1 | 2010-06-01 01:00,1", "line 3: .*average hourly values to days"),
        ("a", "date,a | 2010-06-01,1 | 2010-06-08,1 | 2010-06-15,1", "has weekly values, but model.step is daily"),
        ("a", "date,a | 2010-06-01,1 | 2010-06-11,1 | 2010-06-21,1", "line 3: 2010-06-11 follows 2010-06-01"),
        ("a", "#Unit Symbol,m | #Timestamp,Value | 2010-06-01,1", "above the table: 'm' is no unit of flow"),
        ("a", "date,a x1000 (cfs) | 2010-06-01,1", "write its multiple as part of a unit"),
        ("a", "date,a (Thousands) | 2010-06-01,1", "write its multiple as part of a unit"),
        ("a", "year,a | 2001,1 | 2002,1", "its column year does not count days"),
        ("a", "month,a | Oct,1 | Nov,1", "its column month does not count days"),
        ("a", "step,a | 2,1 | 1,1", "its column step does not count days"),
    ],
)
def test_a_record_that_could_be_misread_is_refused(saved, site, text, message):
    with pytest.raises(InputError, match=rf"flows\.csv.*{message}"):
        flows_in(saved(text), [site])


@settings(max_examples=300)
@given(data=st.data(), layout=st.sampled_from(list(DOWNLOADS)), start=st.sampled_from(["2001-01", "2001-01-01"]))
def test_a_damaged_download_is_read_or_refused_but_never_crashes(tmp_path_factory, data, layout, start):
    site, _, text = DOWNLOADS[layout]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(data.draw(damaged(text.replace(" | ", "\n"))))
    with suppress(InputError):
        assert np.isfinite(flows_in(path, [site], start, fill_gaps=1).values).all()


def test_a_column_is_picked_by_its_title(saved):
    path = saved(CDEC + cdec("ABC", "INFLOW", "CFS", 1, 2) + cdec("ABC", "OUTFLOW", "CFS", 3, 4))
    assert flows_in(path, ["dam"], columns={"dam": "outflow"}).values.ravel() == pytest.approx([3 * CFS, 4 * CFS])
    with pytest.raises(InputError, match="has no column spill"):
        flows_in(saved("date,a | 2010-06-01,1"), ["dam"], columns={"dam": "spill"})


@pytest.mark.parametrize("title", ["a (MCM/month)", "a (hm3)", "a_MCM"])
def test_a_months_volume_is_spread_over_its_own_days(saved, title):
    path = saved(f"date,{title} | 2004-01,31 | 2004-02,29 | 2004-03,62")
    assert flows_in(path, ["a"], "2001-01").values.ravel() == pytest.approx(np.array([1, 1, 2]) * 1e6 / DAY)


WATER_YEAR = [10, 11, 12, *range(1, 10)]
MONTHS = "Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep"


def by_water_year(title, months=WATER_YEAR):
    rows = [f"{2004 + number // 12},{months[number % 12]},{number}" for number in range(24)]
    return " | ".join([f"{title},month,a", *rows])


@pytest.mark.parametrize(
    "text",
    [
        by_water_year("Water Year"),
        by_water_year("WY", MONTHS.split(",")),
        f"WY,{MONTHS},Total | 2004,{','.join(map(str, range(12)))},66 | 2005,{','.join(map(str, range(12, 24)))},210",
    ],
)
def test_water_years_fall_in_their_calendar_months(saved, text):
    flows = flows_in(saved(text), ["a"], "2001-01")
    assert str(flows.dates[0]) == "2003-10" and flows.values.ravel().tolist() == list(range(24))


@pytest.mark.parametrize(
    "text",
    [by_water_year("year"), by_water_year("wy", range(1, 13)), by_water_year("wy", [*range(7, 13), *range(1, 7)])],
)
def test_years_whose_calendar_is_unsure_are_refused(saved, text):
    with pytest.raises(InputError, match="seem to be water years"):
        flows_in(saved(text), ["a"], "2001-01")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_compressed_record_is_unpacked_and_a_cut_one_refused(tmp_path, module):
    packed = module.compress(b"date,a\n2010-06-01,10\n2010-06-02,20\n")
    (tmp_path / "flows").write_bytes(packed)
    assert flows_in(tmp_path / "flows", ["a"]).values.ravel().tolist() == [10, 20]
    (tmp_path / "flows").write_bytes(packed[:-9])
    with pytest.raises(InputError, match="cut off"):
        flows_in(tmp_path / "flows", ["a"])


def test_a_zip_archive_gives_its_table(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "flows.zip", "w") as archive:
        archive.writestr("disclaimer.txt", "Made up in 2026")
        archive.writestr("data/a.csv", "date,a\n2010-06-01,10")
    assert flows_in(path, ["a"]).values.item() == 10
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("b.csv", "date,a\n2010-06-01,20")
    assert flows_in(f"{path}:b.csv", ["a"]).values.item() == 20
    with pytest.raises(InputError, match=r"several files; write flows\.zip:NAME"):
        flows_in(path, ["a"])


def test_hdf5_keeps_its_unit_and_other_formats_are_named(tmp_path):
    with h5py.File(path := tmp_path / "flows.h5", "w") as file:
        file["q"] = [10, 20]
        file["q"].attrs.update(units="cfs", scale_factor=0.5)
    assert flows_in(path, ["a"]).values.ravel() == pytest.approx([5 * CFS, 10 * CFS])
    with pytest.raises(InputError, match=r"NetCDF.*save it as CSV"):
        flows_in(path.rename(tmp_path / "flows.nc"), ["a"])
    path.with_suffix(".parquet").write_bytes(b"PAR1\0\0")
    with pytest.raises(InputError, match=r"Parquet.*save it as CSV"):
        flows_in(path.with_suffix(".parquet"), ["a"])


GAPPY = (
    "date,other,a | 2010-06-01,,1 | 2010-06-02,1, | 2010-06-03,1,Ice | 2010-06-05,1,-999"
    " | 2010-06-06,1,6 | 2010-06-07,1,9 | 2010-06-08,1,"
)


def test_a_gap_is_filled_on_request_and_does_no_harm_outside_the_period(saved, caplog):
    path = saved(GAPPY)
    assert flows_in(path, ["a"], period=("2010-06-06", "2010-06-07")).values.ravel().tolist() == [6, 9]
    assert not caplog.text
    filled = flows_in(path, ["a"], period=("2010-06-03", "2010-06-07"), fill_gaps=4)
    assert filled.values.ravel().tolist() == [3, 4, 5, 6, 9] and "3 days of a filled linearly" in caplog.text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, r"line 3, column 3: the cell is empty.* gap of 4 days; model\.flows\.period .*model\.flows\.fill_gaps"),
        ({"fill_gaps": 3}, "gap of 4 days"),
        ({"fill_gaps": 9}, "line 8, .*at the end, which cannot be filled"),
        ({"period": ("2010-06-06", "2010-06-09")}, "to 2010-06-08, which does not cover model.flows.period"),
    ],
)
def test_any_other_gap_is_refused_with_the_ways_out(saved, settings, message):
    with pytest.raises(InputError, match=message):
        flows_in(saved(GAPPY), ["a"], **settings)


def test_a_case_picks_its_column_and_period_and_so_does_the_flows_command(river_file):
    dates = np.arange("1999-03-01", "2006-06-01", dtype="datetime64[D]")
    kept = (dates >= np.datetime64("2000-01-01")) & (dates < np.datetime64("2006-01-01"))
    upper, side = np.full((2, len(dates)), np.nan)
    upper[kept], side[kept] = flows_in(river_file.with_name("flows.csv"), ["upper", "side"]).values[0].T
    write_flows(river_file.with_name("wide.csv"), dates, upper=side, naturalised=upper, side=side)
    clean = forebay.simulate(river_file), forebay.generate_flows(river_file.with_name("flows.csv"))["flows"]
    keys = 'file = "wide.csv", columns.upper = "naturalised", period = [2000-01-01, 2005-12-31]'
    river_file.write_text(river_file.read_text().replace('file = "flows.csv"', keys))
    assert forebay.simulate(river_file) == clean[0]
    assert np.array_equal(forebay.generate_flows(river_file, river_file.with_name("made.csv"))["flows"], clean[1])
    on_made = forebay.simulate(river_file, scenarios=river_file.with_name("made.csv"))
    assert on_made == forebay.simulate(forebay.load_case(river_file, {"model.ensemble.members": 1}))


def test_files_of_different_sites_join_by_date(river_file, caplog):
    dates = np.datetime64("2001-01-01") + np.arange(20)
    upper = write_flows(river_file.with_name("upper.csv"), dates[:15], q=np.arange(15.0))
    side = write_flows(river_file.with_name("side.csv"), dates[:4:-1], q=np.arange(19.0, 4, -1))
    case = forebay.load_case(river_file, {"model.flows": {"files": {"upper": upper, "side": side}}})
    assert forebay.simulate(case)["results"][0]["outputs"]["inflow_m3"] == 2 * sum(range(5, 15)) * DAY
    assert "2001-01-06 to 2001-01-15" in caplog.text


@pytest.mark.parametrize("marker", [-1, -99, -99.99, -999, -8888, -28.2885, -283.1, -28316.82, -5432.1, 9999, 9.97e36])
def test_a_marker_is_told_from_a_net_inflow_below_zero(marker):
    values = np.array([40, 12, -0.3, marker, 0, -0.02, marker, 95])
    assert marks_missing(values, nines=True).tolist() == (values == marker).tolist()


@given(seed=st.integers(0, 9999), mean=st.floats(0, 300))
def test_noisy_net_inflows_hold_no_marker(seed, mean):
    values = np.random.default_rng(seed).normal(mean, 100 + mean, 400).round()
    assert not marks_missing(values[values != -999], nines=True).any()


def test_synthetic_flows_keep_their_unit_and_need_no_header(saved):
    days = np.arange("2001-01-01", "2007-01-01", dtype="datetime64[D]")
    path = saved(" | ".join(["date,Flow (ML),year", *(f"{day},86.4,{str(day)[:4]}" for day in days)]))
    forebay.generate_flows(path, path.with_name("made.csv"), monthly=True)
    assert flows_in(path.with_name("made.csv"), ["a"], "2001-01").values == pytest.approx(1)
    made = forebay.generate_flows(saved(" | ".join(f"{day},3" for day in days)))
    assert made["sites"] == ["flow"] and made["flows"] == pytest.approx(3)
