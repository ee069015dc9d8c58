"""A history gives the same samples however it was saved, or a message that names the cause."""

import datetime
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import SerialComm
from fe_plugin.loading.service import Loading
from fe_plugin.loading.variation import Variation
from fe_plugin.tables import text_table

SAMPLES = [-2.5, 1250.5, 3.0, -1.25, 4.0]


def rows(pattern, mark="."):
    return "".join(pattern.format(t=t, v=str(v).replace(".", mark)) + "\n" for t, v in enumerate(SAMPLES))


PLAIN = "time,force\n" + rows("{t},{v}")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "gauge.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Loading(SerialComm(), [Variation(history=path, **options)])

    return read


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def npy(array):
    saved = io.BytesIO()
    np.save(saved, array)
    return saved.getvalue()


WITH_HEADING = {
    "plain": PLAIN,
    "utf-8 mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "code page": ("Brücke Süd\nZeit [s];Force [µm/m]\n" + rows("{t};{v}", ",")).encode("cp1252"),
    "windows lines": PLAIN.replace("\n", "\r\n"),
    "old mac lines": PLAIN.replace("\n", "\r"),
    "blank rows": "\n" + PLAIN.replace("\n", "\n\n") + ",\n  \n",
    "capitals": PLAIN.upper(),
    "tabs": PLAIN.replace(",", "\t"),
    "tabs and decimal commas": "time\tforce\n" + rows("{t}\t{v}", ","),
    "aligned": "Gauge 3 north\n  Time [s]   Force [kN]\n" + rows("  {t:8}   {v:>10}"),
    "spaces and decimal commas": "time force\n" + rows("0,{t} {v}", ","),
    "numpy comment": "# time force\n" + rows("{t} {v}") + "# end\n",
    "title and units": "Bridge A, run 7\nRate,100\nDate:,2024-01-05\n\ntime,force\ns,kN\n" + rows("{t},{v}"),
    "padded title": "Run 7;\n;\ntime;force\n[s];[-]\n" + rows("{t};{v}", ","),
    "quoted": '"time","force"\n' + rows('"{t}","{v}"', ","),
    "thousands": "time;force\n" + rows("{t};{v}", ",").replace("1250", "1.250"),
    "fortran": PLAIN.replace("1250.5", "1.2505D+03"),
    "typographic minus": PLAIN.replace("-", "\N{MINUS SIGN}"),
    "dates": "when,force\n" + rows("2024-01-05T10:00:0{t}Z,{v}"),
    "date and clock": "Datum;Uhrzeit;Force\n" + rows("05.01.2024;10:00:0{t};{v}", ","),
    "dates and spaces": "timestamp force\n" + rows("2024-01-05 10:00:0{t} {v}"),
    "time last": "force,time\n" + rows("{v},{t}"),
    "pandas index": ",time,force\n" + rows("{t},0.{t},{v}"),
    "notes": "time,force,note\n" + rows("{t},{v}").replace("3.0", '3.0,"a, b\nc"'),
    "trailing separator": "time;force;\n" + rows("{t};{v};"),
    "one column": "force\n" + rows("{v}"),
    "one column of decimal commas": "Force, kN\n" + rows("{v}", ","),
    "declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "workbook": workbook(
        notes=[["Measured in May"]],
        data=[["Run 7"], [], ["Date", "Force"], [None, "kN"]]
        + [[datetime.datetime(2024, 1, 5, 10, 0, t), v] for t, v in enumerate(SAMPLES)],
    ),
    "workbook of text": workbook(data=[["force"]] + [[str(v).replace(".", ",")] for v in SAMPLES]),
    "structured array": npy(np.array(list(enumerate(SAMPLES)), dtype=[("time", int), ("force", "f4")])),
}
WITHOUT_HEADING = {
    "one column": rows("{v}"),
    "one column of decimal commas": rows("{v}", ","),
    "time first": rows("{t},{v}"),
    "title only": "Gauge 3\n" + rows("{t};{v}", ","),
    "clock first": rows("10:00:0{t}\t{v}"),
    "pandas numbers": ",0\n" + rows("{t},{v}"),
    "workbook": workbook(data=[[v] for v in SAMPLES]),
    "array": npy(np.array(SAMPLES)),
    "array with time": npy(np.array(list(enumerate(SAMPLES)))),
}


@pytest.mark.parametrize("column", [None, "force"])
@pytest.mark.parametrize("form", WITH_HEADING)
def test_a_file_with_headings(read, form, column):
    loading = read(WITH_HEADING[form], column=column)
    assert loading.path.ravel().tolist() == SAMPLES
    assert not loading.warnings


@pytest.mark.parametrize("form", WITHOUT_HEADING)
def test_a_file_without_headings(read, form):
    assert read(WITHOUT_HEADING[form]).path.ravel().tolist() == SAMPLES


@pytest.mark.parametrize(
    ("content", "options", "samples"),
    [
        ("time,force\n0,5\n1,3\n2,8\n", {}, [5, 3, 8]),
        ("0,5\n1,3\n2,8\n3,1\n", {}, [5, 3, 8, 1]),
        ("force\n7,5\n1,3\n2,8\n", {}, [7.5, 1.3, 2.8]),
        ("time,sample\n0,5\n1,3\n", {}, [5, 3]),
        ("7,5\n1,3\n2,8\n", {"decimal": ","}, [7.5, 1.3, 2.8]),
        ("t;f\n0;1,250\n1;2,500\n", {}, [1.25, 2.5]),
        ("t;f\n0;1.250\n1;2.500\n", {"decimal": ","}, [1250, 2500]),
        ("t;f\n0.000;1.250\n1.000;2.500\n", {}, [1.25, 2.5]),
        ("a,b\n5,1.5\n2,7\n3,1\n", {"column": 2}, [1.5, 7, 1]),
        ("time,1,2\n0,5,6\n1,7,3\n", {"column": "2"}, [6, 3]),
        ("t;сила;x\n0;1;2\n1;3;4\n".encode("cp1251"), {"column": "Сила"}, [1, 3]),
        (workbook(a=[[1], [2]], b=[[3], [4]]), {"sheet": "B"}, [3, 4]),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_what_could_be_read_in_two_ways_is_settled(read, content, options, samples):
    assert read(content, **options).path.ravel().tolist() == samples


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (PLAIN.replace("3.0", ""), {}, "line 4: there is a gap: column 'force' is empty"),
        (PLAIN.replace("-2.5", "NaN"), {}, "line 2: there is a gap"),
        (PLAIN.replace("-2.5", "about 2"), {}, "line 2: 'about 2' in column 'force'"),
        (PLAIN.replace("3.0", "1e999"), {}, "line 4: '1e999' .* not a finite number"),
        (PLAIN.replace("3.0", "3,0"), {}, "line 4: there are 3 fields"),
        (PLAIN + "Total,1254.75\n", {}, "line 7: 'Total'"),
        ("name,force\na,1.5\nb,2\nTotal,3.5\n", {}, "line 4: this row holds the 'Total'"),
        ("#N/A\n1\n2\n", {}, "line 1: there is a gap"),
        ("force\nabout -2.5\n1\n2\n", {}, "line 2: there are 2 fields"),
        ('force\n1\n""\n2\n', {}, "line 3: there is a gap"),
        ("0 1.5\n1\n2 3\n", {}, "line 2: there is a gap"),
        ("1,5\n2,3\n4,8\n", {}, "line 1: '1,5' may be two columns .* ambiguous"),
        ("force\n1,000\n500\n2,500\n", {}, "line 2: '1,000' .*ambiguous"),
        ("t;f\n0;1.250\n1;2.500\n", {}, "line 2: '1.250' is ambiguous"),
        ("t\tf\n0\t1,250\n1\t2,500\n", {}, "line 2: '1,250' is ambiguous"),
        ("t;f\n0;1,5\n1;2.5\n", {}, "line 3: '2.5' .* decimal mark ','"),
        ("time,a,b\n0,1,2\n1,3,1\n", {}, "line 2: .* column 'a' or column 'b'; give its `column`"),
        ("time,a,a\n0,1,2\n1,3,1\n", {"column": "a"}, "2 columns are named 'a'"),
        (PLAIN, {"column": "forse"}, "did you mean 'force'"),
        (PLAIN, {"column": 1}, "column 1 holds the time"),
        (PLAIN, {"column": 0}, "count from 1 to 2"),
        (PLAIN, {"encoding": "klingon"}, "unknown encoding"),
        ("time,force\n0,\n1,\n", {}, "no column of numbers but the time"),
        ("time,force\n", {}, "no rows of numbers"),
        ("5\n", {}, "at least two samples"),
        ("", {}, "the file is empty"),
        (bytes(range(256)), {}, "not a text file"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "save it as .xlsx"),
        (workbook(a=[[1], [2]])[:300], {}, "not a readable .xlsx"),
        (workbook(a=[[1], [2]], b=[[3], [4]]), {}, "give the `sheet`"),
        (workbook(a=[["t", "f"], [0, 1], [1], [2, 3]]), {}, "sheet 'a', row 3: there is a gap"),
        (workbook(a=[["t", "f"], ["10:00"], ["10:01", 1], ["10:02", 3]]), {}, "row 2: there is a gap"),
        (npy(np.array([1, np.nan, 2])), {}, "row 2: there is a gap"),
        (npy(np.ones(50))[:-8], {}, "not a whole .npy"),
        (npy(np.array([{}, {}])), {}, "not a whole .npy"),
        (npy(np.ones((3, 50))), {"column": 2}, "one row for each sample"),
        (npy(np.ones(5, complex)), {}, "not real numbers"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_fault_is_named_with_its_file_and_line(read, content, options, message):
    with pytest.raises(InputError, match=f"gauge.csv.*{message}"):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("t,f\n" + "".join(f"{t},{t % 2}\n" for t in (0, 1, 2, 3, 4, 9, 10)), "line 7: there is a gap"),
        ("".join(f"23:59:5{t},{t % 2}\n" for t in range(5, 10)) + "00:00:04,3\n", "line 6: there is a gap"),
        ("time,f\n0,1\n2,3\n1,0\n", "line 4: the time steps back"),
        ("7,5\n1,3\n2,8\n", "line 1: '7,5' may be two columns"),
        pytest.param(workbook(a=[[1], [], [3]]), "row 2: a row without a number", id="workbook"),
        ("0.0,\n0.1,\n0.2,\n", "column 1 rises like a time"),
        ("f\n1\n\n3\n", "line 3: a line without a number"),
    ],
)
def test_samples_that_may_be_missing_get_a_warning(read, content, warning):
    (given,) = read(content).warnings
    assert warning in given


def test_blocks_of_a_long_file_join_up_and_keep_their_lines(read, monkeypatch):
    monkeypatch.setattr(text_table, "_BLOCK", 256)
    lines = [f"{t};{t % 7}" for t in range(600)] + [f"{t};{t % 7},5" for t in range(600, 900)]
    expected = [t % 7 + 0.5 * (t >= 600) for t in range(900)]
    assert read("\n".join(["t;f", *lines])).path.ravel().tolist() == expected
    lines[800] = "800;"
    with pytest.raises(InputError, match="line 802: there is a gap"):
        read("\n".join(["t;f", *lines]))


@pytest.mark.parametrize(
    ("start", "size", "message"),
    [
        (b"1\n2\n" * 300_000, 60e9, "past the limit of 50 GB"),
        (b"1\n2\n" * 300_000, 10e9, "more rows than the limit"),
        (b"0.123456789\n" * 200_000, 3e9, "line 200001: the line is longer"),
        (None, 2e9 + 128, "2,000,000,000 rows are past the limit"),
    ],
    ids=["bytes", "rows", "line", "array"],
)
def test_a_file_past_a_limit_is_refused_without_being_read(tmp_path, start, size, message):
    path = tmp_path / "huge"
    with path.open("wb") as file:
        if start is None:
            header = {"descr": "|i1", "fortran_order": False, "shape": (2_000_000_000,)}
            np.lib.format.write_array_header_1_0(file, header)
        else:
            file.write(start)
        file.truncate(int(size))  # sparse, so it takes no room
    with pytest.raises(InputError, match=message):
        Loading(SerialComm(), [Variation(history=path)])
    path.unlink()


@given(
    values=st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=20).filter(lambda v: min(v) < max(v)),
    dialect=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|."]),
    spelling=st.sampled_from(["{!r}", "{:.17e}"]),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    header=st.booleans(),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, values, dialect, spelling, encoding, header):
    separator, mark = dialect
    lines = [f"0{mark}{t:02}{separator}{spelling.format(v).replace('.', mark)}" for t, v in enumerate(values)]
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text("\n".join([f"time{separator}Stärke"] * header + lines), encoding=encoding)
    assert Loading(SerialComm(), [Variation(history=path)]).path.ravel().tolist() == values


@given(content=st.text('0123456789,;.\t \n"-e#:tµ', max_size=40) | st.binary(max_size=40))
def test_any_bytes_are_read_or_refused_by_name(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    try:
        assert np.isfinite(Loading(SerialComm(), [Variation(history=path)]).at_max).all()
    except InputError as error:
        assert "any.csv" in str(error)
