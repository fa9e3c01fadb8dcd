import pickle

import numpy as np
import pandas as pd
import pytest
from instances import instance
from scipy import io, sparse

from bhtbp import recover
from bhtbp.cli import delimited, main

PROBLEM, X = instance(n=64, q=0.08, snr_db=40)
PHI, Z = PROBLEM.phi, PROBLEM.z


@pytest.fixture(autouse=True)
def clean_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sparse.save_npz("phi.npz", PHI)
    np.save("z.npy", Z)


def estimate(*words):
    assert main(["recover", *words, "-o", "out.npy"]) == 0
    return np.load("out.npy")["estimate"]


WRITERS = {
    "npy": lambda name, a: np.save(name, a),
    "npz": lambda name, a: np.savez(name, a),
    "mtx": lambda name, a: io.mmwrite(name, sparse.coo_array(a)),
    "mat": lambda name, a: io.savemat(name, {"A": sparse.csc_array(a), "note": "text"}),
    "txt": lambda name, a: np.savetxt(name, a, header="made by NumPy"),
    "txt.gz": lambda name, a: np.savetxt(name, a),
    "csv": lambda name, a: pd.DataFrame(a).to_csv(name),
    "no-index.csv": lambda name, a: pd.DataFrame(a).to_csv(name, index=False),
    "no-header.csv": lambda name, a: pd.DataFrame(a).to_csv(name, header=False),
    "german.csv": lambda name, a: (
        pd.DataFrame(a)
        .add_prefix("Wert ")
        .to_csv(name, sep=";", decimal=",", encoding="utf-8-sig", lineterminator="\r\n")
    ),
    "tsv": lambda name, a: (
        pd.DataFrame(a).rename(lambda k: f"row{k}").to_csv(name, sep="\t", encoding="utf-16")
    ),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_librarys_result(suffix):
    WRITERS[suffix](f"a.{suffix}", PHI.toarray())
    WRITERS[suffix](f"b.{suffix}", Z[:, None])
    np.testing.assert_allclose(estimate(f"a.{suffix}", f"b.{suffix}"), recover(PHI, Z).x, atol=1e-9)


def test_rows_several_signals_and_named_variables():
    expected = recover(PHI, Z).x
    np.savetxt("row.csv", Z[None], delimiter=",")
    np.testing.assert_allclose(estimate("phi.npz", "row.csv"), expected)
    io.savemat("all.mat", {"Phi": PHI, "z": Z, "both": np.column_stack([Z, -Z])})
    np.testing.assert_allclose(estimate("all.mat", "all.mat"), expected)
    np.testing.assert_allclose(estimate("all.mat", "all.mat:both").T, [expected, -expected])


def test_every_output_format_holds_all_three_fields(tmp_path, capsys):
    result = recover(PHI, Z, "bht-bp", q=0.08, sigma_x=5, sigma_w=0.05, n_d=64)
    options = ["--method=bht-bp", "--q=0.08", "--sigma-x=5", "--sigma-w=0.05", "--n-d=64", "--plot"]
    for name, read in {"o.csv": pd.read_csv, "o.npy": np.load, "o.mat": io.loadmat}.items():
        assert main(["recover", "phi.npz", "z.npy", "-o", name, *options]) == 0
        stored = [np.ravel(read(name)[field]) for field in ("estimate", "support", "probability")]
        np.testing.assert_allclose(stored, [result.x, result.support, result.support_probability])
    assert (tmp_path / "o.png").read_bytes().startswith(b"\x89PNG")
    assert f"{result.support.sum()} nonzeros" in capsys.readouterr().out


def test_a_doubtful_result_is_written_with_a_warning(capsys):
    assert estimate("phi.npz", "z.npy", "--sigma-w", "1e-5").shape == (64,)
    assert "warning: " in capsys.readouterr().err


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
        ("1, 0, 1\n0, 1, 1\n", [[1, 0, 1], [0, 1, 1]]),
        ("0,1,0\n1,0,1\n", [[0, 1, 0], [1, 0, 1]]),
        ("Exported,2024-01-05\na,b,c\n1,2,3\n4,5,6\n", [[1, 2, 3], [4, 5, 6]]),
    ],
)
def test_text_as_people_save_it(text, expected):
    np.testing.assert_array_equal(delimited.parse(delimited.decode(text.encode())), expected)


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
        ("1\n1+2j\n", "complex"),
        ("1\n2\nTotal\n", "line 3"),
        ("a,b\n1.5,\n2,\n", "'b' has no values"),
        ("only words\n", "no numbers"),
    ],
)
def test_doubtful_text_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        delimited.parse(text)


def test_the_decimal_option_settles_it():
    assert delimited.parse("1,5\n-2,25\n", "comma").tolist() == [[1.5], [-2.25]]
    assert delimited.parse("1,5\n-2,25\n", "point").tolist() == [[1, 5], [-2, 25]]


class Bomb:
    def __reduce__(self):
        return open, ("unpickled", "w")


def huge_header(path):
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("a.npy", lambda p: np.save(p, PHI.toarray() * np.nan), "NaN"),
        ("a.npy", lambda p: np.save(p, PHI.toarray() * 1j), "complex"),
        ("a.npy", lambda p: np.save(p, PHI.toarray()[1:]), "31 × 64, but z has 32"),
        ("a.npy", lambda p: np.save(p, PHI.toarray().T), "transposed"),
        ("a.npy", lambda p: np.save(p, np.array([Bomb()])), "never read"),
        ("a.npz", lambda p: np.savez(p, np.array([Bomb()])), "never read"),
        ("a.npy", lambda p: p.write_bytes(pickle.dumps(Bomb())), "never read"),
        ("a.npy", huge_header, "the limits"),
        ("a.npz", lambda p: p.write_bytes(p.with_name("phi.npz").read_bytes()[:300]), "damaged"),
        ("a.mat", lambda p: io.savemat(p, {"A": PHI, "B": PHI}), "holds A, B"),
        ("a.mat", lambda p: p.write_bytes(b"MATLAB 7.3 MAT-file"), "-v7"),
        ("a.csv", lambda p: p.write_bytes(b""), "empty"),
        ("a.csv", lambda p: None, "No such file"),
        (
            "a.mtx",
            lambda p: p.write_text("%%MatrixMarket matrix coordinate real general\n9 99999999 0\n"),
            "the limits",
        ),
    ],
)
def test_bad_input_gets_one_line_and_leaves_the_output_alone(
    tmp_path, capsys, name, write, message
):
    write(tmp_path / name)
    (tmp_path / "out.csv").write_text("precious")
    before = set(tmp_path.iterdir())
    assert main(["recover", name, "z.npy", "-o", "out.csv"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert (tmp_path / "out.csv").read_text() == "precious"
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("out", ["z.npy", "out.xlsx", "nowhere/out.csv"])
def test_a_bad_destination_is_refused(out):
    assert main(["recover", "phi.npz", "z.npy", "-o", out]) == 1
    np.testing.assert_array_equal(np.load("z.npy"), Z)
