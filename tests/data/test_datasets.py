"""The values in Stata, SPSS and SAS files."""

import io

import numpy as np
import pandas as pd
import pytest

from cookscale.errors import DataError, UsageError
from tests.data.reading import NA, contents, read, said, shown, written

pytest.importorskip("pyreadstat")


def stata(frame, **settings):
    frame.to_stata(out := io.BytesIO(), write_index=False, **settings)
    return out.getvalue()


# R: v <- structure(100000.5, format.stata = "%td"), written and read by haven 2.5.1, then as.numeric(v).
# The formats after a bar are those that haven leaves as the file's own count, although they show the same dates.
@pytest.mark.parametrize(
    ("writer", "formats", "kind", "expected"),
    [
        ("write_dta", "%td %tdnn/dd/CCYY %d %dD_m_Y | %-td", "date", 96347.5),
        ("write_dta", "%tc %tC %tcHH:MM | %-tc", "datetime", -315619099.9995),
        ("write_dta", "%tw %tm %tq %th %ty %9.0g", None, 100000.5),
        ("write_sav", "DATE11 ADATE10 EDATE10 JDATE7 SDATE10 | MOYR8 QYR8", "date", -141426.842586806),
        ("write_sav", "DATETIME20 | YMDHMS20", "datetime", -12219279199.5),
        ("write_sav", "TIME8 TIME11.2 DTIME11 MTIME8 WKDAY9 MONTH9 F8.2", None, 100000.5),
        ("write_xport", "DATE9. DATE11. WEEKDATE. MMDDYYS10. YYMMDDN8. E8601DA. | MONYY7.", "date", 96347.5),
        ("write_xport", "DATETIME20. DATETIME22.3 E8601DT. IS8601DT. | DTDATE9.", "datetime", -315519199.5),
        ("write_xport", "TIME8. HHMM. E8601TM. TOD. BEST12. DOLLAR8.", None, 100000.5),
    ],
)
def test_dates_and_times_in_every_format(writer, formats, kind, expected, tmp_path):
    by_name = {f"v{at}": text for at, text in enumerate(formats.replace("|", "").split())}
    frame = pd.DataFrame({name: [100000.5, None, 1] for name in by_name})
    table, _ = read(written(writer, frame, tmp_path, variable_format=by_name))
    for name, text in by_name.items():
        assert shown(table.column(name))[:2] == [pytest.approx(expected, rel=1e-14), NA], text
        assert table.is_time(name) == kind, text


def test_dates_label_rows_and_a_far_one_is_no_fault(tmp_path):
    frame = pd.DataFrame({"day": [3653.0, 23406, None], "born": [9999999.0, 3653, 3654]})
    data = written("write_dta", frame, tmp_path, variable_format={"day": "%td", "born": "%td"})
    table, _ = read(data)
    assert shown(table.labels("day")) == ["1970-01-01", "2024-01-31", NA]
    assert shown(table.column("born")) == [9996346, 0, 1]
    assert shown(read(data, na=["9999999"])[0].column("born")) == [NA, 0, 1]


def test_single_precision_under_na_and_labels():
    table, _ = read(stata(pd.DataFrame({"x": np.float32([99.9, 0.1, 2]), "z": [99.9, 0.1, 2]})), na=["99.9"])
    assert shown(table.column("x")) == [NA, float(np.float32(0.1)), 2]
    assert shown(table.labels("x")) == [NA, "0.1", "2"]
    assert (table.column("x").single_precision, table.column("z").single_precision) == (True, False)


def test_one_label_on_several_codes(tmp_path):
    labels = {"q": {1: "low", 2: "middle", 3: "middle", 5: "high"}}
    table, messages = read(
        written("write_sav", pd.DataFrame({"q": [5.0, 3, 2, 1]}), tmp_path, variable_value_labels=labels)
    )
    column = table.column("q")
    # R: levels(haven::as_factor(q)) and as.numeric(q)
    assert (column.levels, column.stored.tolist()) == (("low", "middle", "high"), [5, 3, 2, 1])
    assert shown(column) == ["high", "middle", "middle", "low"]
    assert column.order_is_stored and not column.is_text
    assert shown(table.labels("q")) == ["high", "middle (3)", "middle (2)", "low"]
    assert said(messages.notices, "'middle'", "one level")


def test_labelled_text(tmp_path):
    frame = pd.DataFrame({"q": ["7", "", "3"]})
    data = written("write_sav", frame, tmp_path, variable_value_labels={"q": {"3": "no", "7": "yes"}})
    column = read(data)[0].column("q")
    assert (shown(column), column.blank.tolist()) == (["yes", NA, "no"], [False, True, False])
    np.testing.assert_equal(column.stored, [7, np.nan, 3])


@pytest.mark.parametrize("writer", ["write_dta", "write_sav", "write_xport"])
def test_text_stays_text_and_knows_its_blanks(writer, tmp_path):
    frame = pd.DataFrame({"flag": ["", "LOCF", ""], "none": [""] * 3, "digits": ["10", "", "9"], "y": [1.0, 2, 3]})
    table, _ = read(written(writer, frame, tmp_path))
    for name in ("flag", "none", "digits"):
        column = table.column(name)
        assert column.blank.tolist() == (frame[name] == "").tolist()
        assert column.is_text and not column.order_is_stored


def test_a_stata_file_cut_within_its_value_labels():
    data = stata(pd.DataFrame({"g": pd.Categorical(["low", "high"])}), version=118)
    with pytest.raises(DataError, match="cut short"):
        read(data[:-40])


def transport(folder, name, version=5, **columns):
    return written("write_xport", pd.DataFrame(columns), folder, table_name=name, file_format_version=version)


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_with_several_members(version, tmp_path):
    data = transport(tmp_path, "AE", version, X=[1.0, 2]) + transport(tmp_path, "DM", version, U=[3.0], V=[4.0])[240:]
    with pytest.raises(DataError, match="AE and DM.*--sheet"):
        read(data)
    assert contents(read(data, sheet="AE")[0]) == {"X": [1, 2]}
    for sheet in ("DM", "dm", "2", 2):
        assert contents(read(data, sheet=sheet)[0]) == {"U": [3], "V": [4]}
    with pytest.raises(DataError, match="no data set 'LB'"):
        read(data, sheet="LB")
    with pytest.raises(UsageError, match="--sheet.*Stata"):
        read(stata(pd.DataFrame({"x": [1]})), sheet=1)


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize("lost", [1, 40, 80, 160, 900])
def test_a_transport_file_cut_short(version, lost, tmp_path):
    values = np.arange(1, 31) / 7
    data = transport(tmp_path, "A", version, X=values, Y=values, Z=values)
    assert read(data)[0].n_rows == 30
    with pytest.raises(DataError, match="cut short"):
        read(data[:-lost])


def test_text_that_is_not_utf8_harms_only_its_column(tmp_path):
    data = transport(tmp_path, "A", Y=[1.0, 2], U=["@g", "mg"], V=["~~", "ok"], W=["é", "e"])
    table, messages = read(data.replace(b"@g", b"\xb5g").replace(b"~~", b"\x81\x81"))
    assert shown(table.column("Y")) == [1, 2] and shown(table.column("W")) == ["é", "e"]
    assert not messages.notices
    assert shown(table.column("U")) == ["µg", "mg"]
    assert said(messages.notices, "'U'", "Windows-1252")
    with pytest.raises(DataError, match="'V'.*--encoding"):
        table.column("V")


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("latin_1", "été"), ("latin-1", "été"), ("mac_roman", "été"), ("utf_8", "łż"), ("l2", "łż"), ("euc_jp", "薬")],
)
def test_pythons_names_for_encodings(encoding, word):
    raw = word.encode(encoding)
    stand_in = "@" * len(raw)
    data = stata(pd.DataFrame({"g": [stand_in, "b"], "f": pd.Categorical([stand_in, "b"])}), version=114)
    assert contents(read(data.replace(stand_in.encode(), raw), encoding=encoding)[0]) == {
        "g": [word, "b"],
        "f": [word, "b"],
    }
