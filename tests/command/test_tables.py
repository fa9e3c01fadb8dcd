import io

import numpy as np
import pandas as pd
import pytest

from bhtbp.cli.readers import scanner
from bhtbp.cli.readers.delimited import body, parsing
from bhtbp.cli.readers.numbers import number
from bhtbp.cli.readers.table import Table, Wanted
from bhtbp.cli.readers.text import blocks


def read(text, **wanted):
    return parsing.read(blocks(io.BytesIO(text.encode()), b""), Wanted("z", **wanted))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Run 7, 2024\n\nz\n1.5\n\n-2\n", [[1.5], [-2]]),
        ("Messung;;\na;b;\n1,5;2;\n;;\n−3;4,25;\n", [[1.5, 2], [-3, 4.25]]),
        ("sep=;\n1,5;2\n3;4\n", [[1.5, 2], [3, 4]]),
        ('"1,5"\n"-2,25"\n', [[1.5], [-2.25]]),
        ("1,5\n2\n-3,25\n", [[1.5], [2], [-3.25]]),
        ("1,5  2,5\n3,0  4,0\n", [[1.5, 2.5], [3, 4]]),
        ("index,z\n10,1.5\n20,2.5\n", [[1.5], [2.5]]),
        ("sample,control\n300.5,-20.25\n0.5,0.25\n", [[300.5, -20.25], [0.5, 0.25]]),
        ("id,b\n1.5,2\n2.5,3\n", [[1.5, 2], [2.5, 3]]),
        ("day,who,z,note\n2024-01-05,Lab B,1.5,\n2024-01-06,Lab C,2,redone\n", [[1.5], [2]]),
        ('a,z,note\n1.5,2,"one, two"\n3,4,"x; y"\n5,6,z\n', [[1.5, 2], [3, 4], [5, 6]]),
        ("a,b\nTrue,False\nFalse,True\n", [[1, 0], [0, 1]]),
        ('"a" "b"\n"1" 5 6\n"2" 7 8\n', [[5, 6], [7, 8]]),
        ("1\n1+2j\n-3.5i\n(1e2-1j)\n", [[1], [1 + 2j], [-3.5j], [100 - 1j]]),
        ("1.5D+02 +2\n3 4\n", [[150, 2], [3, 4]]),
        ("1, 0, 1\n0, 1, 1\n", [[1, 0, 1], [0, 1, 1]]),
        ("0,1,0\n1,0,1\n", [[0, 1, 0], [1, 0, 1]]),
        ("Exported,2024-01-05\na,b,c\n1,2,3\n4,5,6\n", [[1, 2, 3], [4, 5, 6]]),
    ],
)
def test_text_as_people_save_it(text, expected):
    np.testing.assert_array_equal(read(text).values, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5\n-2,25\n", "one number or two"),
        ("1,234;5\n2,500;6\n", "thousands separator"),
        ("1.234,5;2\n", "both points and commas"),
        ("1,2,3\n4,5\n", "line 2 has 2 values"),
        ("1.5,,3\n4,5,6\n", "line 1, column 2: the value is missing"),
        ("nan\n1\n2\n", "line 1, column 1"),
        ("1\n#N/A\n2\n", "line 2, column 1"),
        ("1.5x\n2\n", "'1.5x' is not a number"),
        ("z\n1,5\n2,25\n3,5\n", "one number or two"),
        ("a,b\n1.5,3 mV\n2.5,4 mV\n", "'3 mV' is not a number"),
        ("a,ct\n1.5,Undetermined\n2.5,Undetermined\n3.5,31.2\n", "'Undetermined' is not"),
        ("3 3 2\n1 1 1.5\n2 3 4\n", "list of row, column and value"),
        ("row,col,value\n1,1,1.5\n2,3,4\n", "list of row, column and value"),
        ("pool,load\nP1,\nP2,2.5\nP3,3\n", "line 2, column 2"),
        ("pool,load\nfirst,about 1.5\nnext,2.5\nlast,3\n", "line 2, column 2"),
        ("1\n1e999\n", "infinite"),
        ("1\n2\nTotal\n", "line 3"),
        ("a,b\n1.5,\n2,\n", "'b' has no values"),
        ("only words\n", "no numbers"),
    ],
)
def test_doubtful_text_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_the_decimal_option_settles_it():
    assert read("1,5\n-2,25\n", decimal="comma").values.tolist() == [[1.5], [-2.25]]
    assert read("1,5\n-2,25\n", decimal="point").values.tolist() == [[1, 5], [-2, 25]]


def test_a_name_picks_its_column_whatever_the_others_hold():
    text = "sample,pool,load,ct\n1,P1,1.5,\n2,P2,2.5,n/a\n3,P3,3.5,31\n"
    assert read(text, name="load").values.tolist() == [[1.5], [2.5], [3.5]]
    assert read(text, name="sample").values.tolist() == [[1], [2], [3]]
    assert read("0,1\n5.5,6.5\n7.5,8.5\n", name="1").values.tolist() == [[6.5], [8.5]]
    for own, name in [(text, "mass"), (text, "pool"), ("1.5\n2\n", "z"), ("a,a\n1.5,2\n", "a")]:
        with pytest.raises(ValueError, match=r"column|not a number"):
            read(own, name=name)


def test_whole_numbers_under_sample_are_measurements_unless_they_count():
    phi = Table(np.eye(3))
    assert read("sample,control\n300,7\n0,8\n41,9\n", phi=phi).values.shape == (3, 2)
    assert read("sample,control\n12,7\n11,8\n13,9\n", phi=phi).values.shape == (3, 1)


LONG = pd.DataFrame(np.random.default_rng(0).normal(size=(4000, 4)), columns=list("abcd"))
LONG = LONG.assign(e=LONG.a > 0).rename(lambda k: f"Zürich, {k}")


@pytest.mark.parametrize("how", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}, {"sep": " "}])
def test_long_text_takes_the_fast_path_and_loses_no_digit(monkeypatch, how):
    results, scan = [], scanner.scan
    monkeypatch.setattr(scanner, "scan", lambda *a: results.append(scan(*a)) or results[-1])
    table = read(LONG.assign(note="fine").to_csv(index_label="name", **how))
    np.testing.assert_array_equal(table.values, LONG.to_numpy(float))
    assert table.row_names[0] == list(LONG.index)
    assert results and all(results)


@pytest.mark.parametrize(
    "flaw", ["1.5x,2", "1,2,3", "1", "1,", "nan,1", "1e999,1", "1e,2", '"1,5",2']
)
def test_a_flaw_deep_in_long_text_is_named_with_its_line(flaw):
    with pytest.raises(ValueError, match="line 30001"):
        read("1.5,2.5\n" * 30_000 + flaw + "\n" + "1.5,2.5\n" * 100)


def test_the_scanner_never_disagrees_with_the_plain_reader():
    rng, taken = np.random.default_rng(0), 0
    for _ in range(3000):
        token = "".join(rng.choice(list("00112599.+-eDx "), rng.integers(1, 7)))
        fast = scanner.scan(f"{token},7\n", ",", ".", np.full(2, scanner.NUMBER))
        plain = number(token.strip())
        assert (fast and fast.values.tolist()) == (
            [[plain, 7]] if plain is not None and np.isfinite(plain) else None
        ), token
        taken += bool(fast)
    assert taken > 500


def test_reading_stops_at_the_row_limit(monkeypatch):
    monkeypatch.setattr(body, "MAX_LENGTH", 1000)
    file = io.BytesIO(b"0\n" * 2**22)
    text = blocks(file, b"")
    with pytest.raises(ValueError, match="1,000 rows"):
        parsing.read(text, Wanted("z"))
    assert file.tell() < 2**17
