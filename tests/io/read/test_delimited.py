import csv
import io

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fairdask.errors import InputError
from fairdask.io.read.formats import encodings
from tests.io.read.helpers import read, written

GOOD = "".join(f"{n},-72.{n}1,44.{n}1,x\n" for n in range(300))
CELLS = st.lists(st.sampled_from(['"', ",", "\n", "\r\n", "a", "é", "-72,44", " "]), max_size=6).map("".join)


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=30), st.integers(1, 9), st.integers(7, 300))
def test_any_cut_into_pieces_and_blocks_keeps_quoted_cells_whole(tmp_path, monkeypatch, cells, rows, block):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", block)
    text = io.StringIO()
    records = [(a, -72 - n / 100, 44, b) for n, (a, b) in enumerate(cells)]
    csv.writer(text).writerows([("a", "lon", "lat", "b"), *records])
    result = read(written(tmp_path, text.getvalue()), id="a", group_by="b", piece_rows=rows).accepted
    assert result[["id", "x", "y", "group"]].values.tolist() == [
        [a.strip(), x, y, b.strip()] for a, x, y, b in records
    ]


def test_rows_of_other_widths_keep_their_positions(tmp_path):
    text = "id,lon,lat,note\n" + GOOD + "a,-71,43\n\nb,-71,43,x,,\nc,-71,5,43,5,x\n  \nTotal\nd,-70,42,x\n"
    result = read(written(tmp_path, text), id="id")
    assert result.accepted[300:][["row", "id", "x"]].values.tolist() == [
        [300, "a", -71],
        [301, "b", -71],
        [305, "d", -70],
    ]
    assert result.rejected.reason.tolist() == ["more cells than the header", "blank row", "empty coordinates"]


def test_a_last_line_cut_inside_a_number_is_rejected(tmp_path):
    result = read(written(tmp_path, "id,lon,lat,note\n" + GOOD + "a,-71.5,4"))
    assert result.rejected[["row", "reason"]].values.tolist() == [[300, "cut off at the end of the file"]]


@pytest.mark.parametrize("later", ["", 'b,-71,43,"fine"\n' + GOOD])
def test_a_stray_quote_cannot_swallow_rows(later, tmp_path):
    text = "id,lon,lat,note\n" + GOOD + 'a,-71,43,"open\n' + GOOD + later
    with pytest.raises(InputError, match=r"quote.*a,-71,43"):
        read(written(tmp_path, text))


def test_inch_marks_are_ordinary_text(tmp_path):
    text = "lon,lat,id\n" + '-72,44,5" pipe\n-71,43,6"\n' * 50
    assert read(written(tmp_path, text), id="id", piece_rows=9).accepted.id.tolist() == ['5" pipe', '6"'] * 50


def test_a_line_over_the_limit_is_refused(tmp_path):
    for start in ("", "id,lon,lat,note\n" + GOOD):
        with pytest.raises(InputError, match="longer than the limit"):
            read(written(tmp_path, start + "x" * 2 * encodings.MAX_LINE_BYTES))


def test_an_outline_longer_than_the_head_is_read(tmp_path):
    outline = ", ".join(f"{-72 + n / 1e6} 44" for n in range(40_000))
    text = f'id,wkt\n1,"POLYGON (({outline}, -72 45, -72 44))"\n'
    assert len(read(written(tmp_path, text)).points) == 1


def test_columns_go_by_number_without_a_header(tmp_path):
    path = written(tmp_path, GOOD)
    with pytest.raises(InputError, match="no header"):
        read(path)
    result = read(path, x="2", y="3")
    assert (len(result.points), result.points[0]) == (300, [-72.01, 44.01])


def test_a_code_page_is_told_by_the_header_or_else_guessed_aloud(tmp_path):
    taiwan = written(tmp_path, "名稱,經度,緯度\n臺中,120.6,24.1\n".encode("cp950"))
    assert read(taiwan, id="名稱").accepted.id.tolist() == ["臺中"]
    poland = written(tmp_path, "town,lon,lat\nŁódź,19.4,51.7\n".encode("cp1250"))
    assert not read(poland).plan.warnings
    assert "--encoding" in read(poland, id="town").plan.warnings[0]
    assert read(poland, id="town", encoding="cp1250").accepted.id.tolist() == ["Łódź"]
    with pytest.raises(InputError, match="--encoding 'klingon'"):
        read(poland, encoding="klingon")


def test_a_late_byte_of_another_encoding_matters_only_in_text_that_is_used(tmp_path):
    path = written(tmp_path, ("id,lon,lat,note\n" + GOOD * 60 + "a,-71,43,é\n").encode("cp1252"))
    assert len(read(path).points) == 18_001
    with pytest.raises(InputError, match="--encoding"):
        read(path, id="note")


def test_a_comma_with_two_readings_needs_the_flag(tmp_path):
    path = written(tmp_path, "x;y\n612,345;48,100\n")
    with pytest.raises(InputError, match=r"'612,345'.*--decimal"):
        read(path, planar=True)
    assert read(path, planar=True, decimal=",").points == [[612.345, 48.1]]
    assert read(path, planar=True, decimal=".").points == [[612345, 48100]]
    assert read(written(tmp_path, "lon;lat\n13,405;52,520\n")).points == [[13.405, 52.52]]


def test_numbers_as_people_type_them(tmp_path):
    text = (
        'lon,lat\n\u221272.5,44.5°\n -072.5 ,+44.50\n-7.25E1,\'44.5\n72.5 W,44.5°N\n72°30\'W,"44°30\'0"" N"\n'
    )
    assert read(written(tmp_path, text)).points == [[-72.5, 44.5]] * 5


@pytest.mark.parametrize(
    ("row", "options"),
    [
        ('1,"Main St, Town",SRID=4326;POINT(-72.5 44.25),D', {}),
        ("a,POINT (-72.5 44.25)", {"x": "2"}),
        ("SRID=4326;POINT(-72.5 44.25)", {}),
        ("POLYGON ((-73 44, -72 44, -72 44.5, -73 44.5, -73 44))\ta", {}),
        ('a,"44.25, -72.5"', {}),
        ("-72.5,44.25", {"x": "1", "y": "2"}),
        ("-72.5 44.25", {"x": "1", "y": "2"}),
        ("-72.5,44.25,1,2", {"x": "1", "y": "2"}),
        ("1;-72,5;44,25", {"x": "2", "y": "3"}),
        ("a,72 30 00 W,44 15 00 N", {"x": "2", "y": "3"}),
    ],
)
def test_the_first_row_is_kept_where_there_is_no_header(row, options, tmp_path):
    assert read(written(tmp_path, f"{row}\n" * 3), **options).points == [[-72.5, 44.25]] * 3


@pytest.mark.parametrize("first", ["1,,a", "1,NULL,a", "1,,"])
def test_a_first_row_without_a_geometry_is_no_header(first, tmp_path):
    result = read(written(tmp_path, f"{first}\n2,POINT (-72 44),b\n"), max_rejected=1)
    assert (result.points, result.rejected.row.tolist()) == ([[-72, 44]], [0])


def test_the_limit_on_a_later_line_is_exact(tmp_path):
    line = "a,-71,43,".ljust(encodings.MAX_LINE_BYTES, "x")
    assert len(read(written(tmp_path, f"id,lon,lat,note\n{GOOD}{line}\n{GOOD}")).points) == 601
    with pytest.raises(InputError, match="limit of 16 MiB"):
        read(written(tmp_path, f"id,lon,lat,note\n{GOOD}{line}x\n{GOOD}"))


@pytest.mark.parametrize("piece_rows", [5000, 1_000_000])
def test_the_limit_on_a_cell_that_spans_lines(piece_rows, tmp_path):
    text = "id,lon,lat,note\n" + GOOD + 'a,-71,43,"' + "abc\n" * (1 << 18) + '{}"\n' + GOOD
    assert len(read(written(tmp_path, text.format("")), piece_rows=piece_rows).points) == 601
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read(written(tmp_path, text.format("x")), piece_rows=piece_rows)


@pytest.mark.parametrize("options", [{}, {"x": "lon", "y": "lat"}])
def test_the_limit_on_rows_above_the_header(options, tmp_path):
    text = "Title\n" * 99 + "id,lon,lat,note\n" + GOOD
    assert len(read(written(tmp_path, text), **options).points) == 300
    with pytest.raises(InputError, match="limit of 99 title rows"):
        read(written(tmp_path, "Title\n" + text), **options)


def test_very_many_cells_refuse_a_header_and_reject_a_row(tmp_path):
    cells = "a," * 60_000
    with pytest.raises(InputError, match="limit of 50,000"):
        read(written(tmp_path, f"id,lon,lat,{cells}\n{GOOD}"))
    result = read(written(tmp_path, f"id,lon,lat,note\n1,-71,43,{cells}\n{GOOD}"))
    assert (len(result.points), result.rejected.reason.tolist()) == (300, ["more cells than the header"])
