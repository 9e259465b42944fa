"""One table, saved in the ways that people save it."""

import codecs

import pytest

from cookscale.errors import DataError, UsageError
from tests.data.reading import NA, contents, read, said, shown

CLEAN = """plot,feed,height,water
007,None,1402.7,2.11
008,Dünger,NA,0.63
009,Lime,960.8,1.8
"""
EXPECTED = {
    "plot": [7, 8, 9],
    "feed": ["None", "Dünger", "Lime"],
    "height": [1402.7, NA, 960.8],
    "water": [2.11, 0.63, 1.8],
}
HEADER, ROWS = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "no final newline": CLEAN.rstrip(),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t").replace("NA", ""),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "padded": CLEAN.replace(",", ", ").replace("\n", " \n"),
    "padded quotes": CLEAN.replace(",Lime", ', "Lime"'),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal comma": EUROPEAN,
    "thousands points": EUROPEAN.replace("1402", "1.402"),
    "thousands spaces": EUROPEAN.replace("1402", "1\u202f402"),
    "thousands commas": CLEAN.replace("1402.7", '"1,402.7"'),
    "quoted decimal comma": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "sep line": "sep=;\n" + EUROPEAN,
    "padded titles": "Greenhouse trial,,,\nExported,2024,,\n,,,\n" + CLEAN,
    "bare titles": "Greenhouse trial, north wing\n\n" + EUROPEAN,
    "comments": "# made by hand; do not edit\n# a, b, c, d\n" + CLEAN,
    "two-row header": "Design,,Measured,\n" + CLEAN,
    "blank lines": "\n" + CLEAN.replace("\n", "\n \n"),
    "empty rows below": CLEAN + ",,,\n,,,\n",
    "footnote": CLEAN + "\nSource: the lab book\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing on rows": HEADER + "\n" + ROWS.replace("\n", ",\n"),
    "trailing on header": HEADER + ",\n" + ROWS,
    "write.csv": '"","plot","feed","height","water"\n"1","007","None",1402.7,2.11\n'
    '"2","008","Dünger",NA,0.63\n"3","009","Lime",960.8,1.8\n',
    "write.table": '"plot" "feed" "height" "water"\n"1" "007" "None" 1402.7 2.11\n'
    '"2" "008" "Dünger" NA 0.63\n"3" "009" "Lime" 960.8 1.8\n',
    "print": "  plot   feed height water\n1  007   None 1402.7  2.11\n"
    "2  008 Dünger     NA  0.63\n3  009   Lime  960.8  1.80\n",
    "aligned with a gap": "plot  feed    height  water\n007   None    1402.7  2.11\n"
    "008   Dünger          0.63\n009   Lime    960.8   1.8\n",
    "markdown": f"|{HEADER}|\n|---|---|---|---|\n".replace(",", " | ")
    + "".join(f"| {row} |\n" for row in ROWS.replace(",", " | ").splitlines()),
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows-1252": CLEAN.encode("cp1252"),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_gives_the_same_table(way):
    table, _ = read(SAVED[way])
    assert contents(table) == EXPECTED
    assert shown(table.labels("plot")) == ["007", "008", "009"]


def test_a_clean_file_needs_no_message():
    table, messages = read(CLEAN)
    assert contents(table) == EXPECTED
    assert messages.notices == messages.warnings == []


@pytest.mark.parametrize(
    ("way", "words"),
    [
        ("decimal comma", ["semicolon", "--sep"]),
        ("decimal comma", ["decimal comma", "--decimal"]),
        ("padded titles", ["line 4", "--skip"]),
        ("windows-1252", ["Windows-1252", "--encoding"]),
        ("write.table", ["row names"]),
        ("thousands commas", ["'1,402.7' is 1402.7"]),
    ],
)
def test_guesses_are_said(way, words):
    table, messages = read(SAVED[way])
    contents(table)
    assert said(messages.notices, *words)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y\n1,5\n2,5\n", {"y": [1.5, 2.5]}),
        ("body mass\n1.5\n2.5\n", {"body mass": [1.5, 2.5]}),
        ('"y"\n"1" 1.5\n"2" 2.5\n', {"y": [1.5, 2.5]}),
        ("Title\nx,y\n1,2\n3,4\n", {"x": [1, 3], "y": [2, 4]}),
        ("h, cm;w, kg\n1,5;2,5\n3,5;4,5\n", {"h, cm": [1.5, 3.5], "w, kg": [2.5, 4.5]}),
        ("k\tsaid\n1\ta, b, c\n2\td, e, f\n", {"k": [1, 2], "said": ["a, b, c", "d, e, f"]}),
        ("k,tags\n1,a;b\n2,c;d\n", {"k": [1, 2], "tags": ["a;b", "c;d"]}),
        ("name,x\nAnn Lee,1\nBo Ray,2\n", {"name": ["Ann Lee", "Bo Ray"], "x": [1, 2]}),
        ('a,x\n"p, ""q""",1\n5" pipe,2\n', {"a": ['p, "q"', '5" pipe'], "x": [1, 2]}),
        ('"a" "x"\n"5\\" pipe" 1\n"b" 2\n', {"a": ['5" pipe', "b"], "x": [1, 2]}),
        ("x,,z\n1,2,3\n4,5,6\n", {"x": [1, 4], "X": [2, 5], "z": [3, 6]}),
        ("Source,WB\n\nid,2019,2020\na,1,2\nb,3,4\n", {"id": ["a", "b"], "2019": [1, 3], "2020": [2, 4]}),
        ("           mpg cyl\nMazda RX4 21.0   6\nValiant   18.1   6\n", {"mpg": [21, 18.1], "cyl": [6, 6]}),
        (" k    name x\n 1 Ann Lee 3\n 2  Bo Ray 4\n", {"k": [1, 2], "name": ["Ann Lee", "Bo Ray"], "x": [3, 4]}),
    ],
)
def test_layouts_that_could_be_taken_another_way(text, expected):
    assert contents(read(text)[0]) == expected


def test_options_override_detection():
    text = "a:b\nx:y\n1,250:é\n-99:è\n".encode("mac_roman")
    table, _ = read(text, sep=":", skip=1, decimal="comma", encoding="mac_roman", na=["-99"])
    assert contents(table) == {"x": [1.25, NA], "y": ["é", "è"]}


@pytest.mark.parametrize(("sep", "mark"), [("tab", "\t"), ("\\t", "\t"), ("space", "  "), ("pipe", "|")])
def test_separators_have_names(sep, mark):
    assert contents(read(CLEAN.replace(",", mark), sep=sep)[0]) == EXPECTED


@pytest.mark.parametrize("option", [{"sep": "ab"}, {"decimal": ";"}, {"encoding": "hex"}, {"skip": -1}, {"sheet": "a"}])
def test_a_bad_option_is_named(option):
    with pytest.raises(UsageError, match=f"--{next(iter(option))}"):
        read(CLEAN, **option)


@pytest.mark.parametrize("rows_before", [3, 300])
@pytest.mark.parametrize("row", ["1,2", "1,2,3,4", "7", '1,"2,3', '1,"2,3"', '1,2" x,3" y,4'])
def test_a_row_of_the_wrong_width_is_placed(row, rows_before):
    text = "x,y,z\n" + "1,2,3\n" * rows_before + row + "\n4,5,6\n"
    with pytest.raises(DataError, match=rf"line {rows_before + 2} \(data row {rows_before + 1}\)"):
        read(text)


def test_a_short_and_a_long_row_do_not_cancel():
    with pytest.raises(DataError, match="line 3"):
        read("x,y,z\n1,2,3\n1,2\n1,2,3,4\n1,2,3\n")


def test_a_long_row_among_trailing_separators_is_not_row_names():
    with pytest.raises(DataError, match="line 3"):
        read("x,y\n1,2,\n3,4,5\n6,7,\n")


def test_a_last_row_cut_short_is_refused():
    with pytest.raises(DataError, match="line 4"):
        read("x,y\n1,2\n3,4\n5")


def test_places_count_titles_blank_lines_and_line_breaks():
    table, _ = read('Title\n\nx,y\n1,"a\nb"\n\n2,c\n')
    assert [table.place(0), table.place(1)] == ["line 4 (data row 1)", "line 7 (data row 2)"]
    assert table.row_labels([1, 0]).tolist() == [2, 1]


def test_a_row_of_empty_cells_keeps_its_number():
    # R: nrow(read.csv(text = "x,y\n1,2\n,\n\n3,4")) is 3
    assert contents(read("x,y\n1,2\n,\n\n3,4\n")[0])["x"] == [1, NA, 3]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\n26,2,5\n15,3,5\n", ["row names", "line 2"]),
        ("x,y\n1,2\n3,4\nSource: the lab\n", ["below the table", "line 4"]),
    ],
)
def test_doubtful_files_get_a_warning(text, words):
    assert said(read(text)[1].warnings, *words)


@pytest.mark.parametrize(
    ("text", "match", "rows"),
    [
        ('x,g,y\n1,",2\n3,",4\n5,a,6\n', "quotation mark on line 2", 2),
        ('x y g\n1 2 "late\n3 4 ok\n5 6 31"\n7 8 ok\n9 1 ok\n', "quotation mark on line 2", 3),
        ("x,y,z\n1,2,3\n1,2,5,\n4,5,6\n7,8,,\n1,1,1\n", "Line 5.*separators", 5),
        ("x,y\n2.6,2,5\n1.5,3,5\n", "one name short", 2),
    ],
)
def test_doubtful_lines_are_refused_unless_accepted(text, match, rows):
    with pytest.raises(DataError, match=f"{match}.*--accept lines"):
        read(text)
    assert read(text, accept=["lines"])[0].n_rows == rows


def test_prose_over_several_lines_is_one_cell():
    assert read('x,y,note\n1,2,"Came late.\nThen left, tired."\n3,4,ok\n')[0].n_rows == 2


def test_utf16_without_its_mark_needs_the_option():
    with pytest.raises(DataError, match="--encoding utf-16"):
        read(CLEAN.encode("utf-16-le"))
    assert contents(read(CLEAN.encode("utf-16-le"), encoding="utf-16-le")[0]) == contents(read(CLEAN)[0])


def test_a_level_in_two_encodings_is_refused():
    with pytest.raises(DataError, match="'Ã¤' and 'ä'"):
        read("g,x\nä,1\n".encode() + "ä,2\n".encode("cp1252"))[0].column("g")


@pytest.mark.parametrize(
    ("text", "match"),
    [
        ("", "no header"),
        ("x,y\n", "no data rows"),
        ("1,2\n3,4\n", "--skip 0"),
        ("x,y\n1,2,5\n1,3,5\n", "one cell more"),
        ('[{"x": 1}]', "JSON"),
        (b"x,y\n1,2\n3,\0\n", "Line 3"),
        (b"x,y\n\x81,2\n", "--encoding"),
    ],
)
def test_what_is_no_table_is_refused(text, match):
    with pytest.raises(DataError, match=match):
        read(text)


def test_row_names_can_label_the_rows():
    table, _ = read('"","dist"\n"Greenmantle",2.5\n"Carnethy",6\n')
    assert table.names == ("dist",)
    assert shown(table.labels("X")) == ["Greenmantle", "Carnethy"]
