import pickle

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.oracles import assert_close, generators

GATE = np.array([[0.5, -0.25 + 1e-7j], [1j, 2]])
IMAGE = np.array([[0, 1, 1], [1, 0, 0]])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "data.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return sl.read_array(path)

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.5+0i,-0.25+1e-07i\n0+1i,2+0i", GATE),
        ('0.5,"-0.25 + 1.*^-7*I"\nI,2', GATE),
        ("{{1/2, -0.25 + 1.*^-7 I},\n {I, 2}}", GATE),
        ("U = [0.5 -0.25+1e-7i; 1i 2];", GATE),
        ("  0.5000 + 0.0000i  -0.2500 + 1e-07i\n  0.0000 + 1.0000i   2.0000 + 0.0000i", GATE),
        ("# saved\n (0.5+0j)  (-0.25+1e-07j)\n (0+1j)  (2+-0j)", GATE),
        (str(GATE), GATE),
        (repr(GATE), GATE),
        (",0,1\n0,(0.5+0j),(-0.25+1e-07j)\n1,1j,(2+0j)", GATE),
        ("0,1\n(0.5+0j),(-0.25+1e-07j)\n1j,(2+0j)", GATE),
        ("0,(0.5+0j),(-0.25+1e-07j)\n1,1j,(2+0j)", GATE),
        ('"0,5","\u22120,25+1E-07i"\n"1i",2', GATE),
        ("sep=;\n;Run 3;;;\n;;;;\n;0;1;1;\n;1;0;0;", IMAGE),
        ("0,1,2\n0,1,1\n1,0,0", IMAGE),
        ("   0  1  2\n0  0  1  1\n1  1  0  0", IMAGE),
        ("row,a,b,c\ntop,False,True,True\nbottom,TRUE,FALSE,FALSE", IMAGE),
        ("0,1\n1,0", [[0, 1], [1, 0]]),
        ("0 1 2", [0, 1, 2]),
        ("atoms\n1\n0\n1", [1, 0, 1]),
        ("1", [[1]]),
    ],
)
def test_text_as_programs_write_it(read, text, expected):
    assert read(text).shape == np.shape(expected)
    assert_close(read(text), expected, 0)


@given(
    generators,
    st.sampled_from(",;\t "),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)
def test_any_mixture_of_habits(read, rng, delimiter, encoding):
    def maybe():
        return rng.random() < 0.5

    matrix = (rng.normal(size=(*rng.integers(2, 5, 2), 2)) @ [1, 1j * maybe()]).round(5)
    unit, mark = rng.choice(["i", "j", "*I"]), "," if delimiter != "," and maybe() else "."
    spelling = "{0.real:.5f}{0.imag:+.5f}" + unit if matrix.imag.any() else "{0.real:.5f}"
    rows = [[spelling.format(entry).replace(".", mark) for entry in row] for row in matrix]
    header = [f"c{column}" for column in range(len(rows[0]))]
    if maybe():
        header, rows = ["site", *header], [[str(n), *row] for n, row in enumerate(rows)]
    lines = ["Größe 3, März"] * maybe() + [delimiter.join(row) for row in [header] * maybe() + rows]
    lines.insert(rng.integers(len(lines) + 1), "")
    assert_close(read(str(rng.choice(["\n", "\r\n", "\r"])).join(lines), encoding), matrix, 1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no numbers"),
        ("a,b\nc,d", "no numbers"),
        ("1,0\n\n0,1,0\n1,1", "line 3 has 3 entries"),
        ("1,,0\n0,1,0", "entry 2 on line 1"),
        ("O.5,0.5\n0.5,0.5", "entry 1 on line 1"),
        ("#DIV/0!,0.5\n0.5,0.5", "entry 1 on line 1"),
        ("0.5,abc\n0.5,0.5", "entry 2 on line 1"),
        ("1/Sqrt[2],1/Sqrt[2]\n1/Sqrt[2],-1/Sqrt[2]", "Mathematica"),
        ("1,250\t2\n3\t4", "line 1 is ambiguous"),
        ("0,5;0.5\n1;2", "line 1 is ambiguous"),
        ("0,707\n0,707", "line 1 is ambiguous"),
        ("0 1 2\n3 4 5\n6 7 8\n9 9 9", "labels or data"),
        (str(np.eye(100)), "printout"),
    ],
)
def test_text_that_needs_a_decision(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_binary_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sparse = scipy.sparse.eye_array(20_000, format="csr")
    np.save("one.npy", GATE)
    np.savez_compressed("two.npz", U=GATE, image=IMAGE)
    scipy.sparse.save_npz("sparse.npz", sparse)
    scipy.io.savemat("one.mat", {"U": GATE, "note": "text"})
    scipy.io.savemat("two.mat", {"H": sparse, "row": [1, 0]})
    for path, name in (("one.npy", None), ("two.npz", "U"), ("one.mat", None)):
        assert_close(sl.read_array(path, name=name), GATE, 0)
    for found in (sl.read_array("sparse.npz"), sl.read_array("two.mat", name="H")):
        assert (found != sparse).nnz == 0
    assert sl.read_array("two.mat", name="row").tolist() == [1, 0]

    np.save("objects.npy", np.array([{}]))
    with (tmp_path / "vast.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
        np.lib.format.write_array_header_1_0(file, header)
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(GATE))
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(600))
    for path in ("one.npy", "two.npz", "one.mat"):
        (tmp_path / f"cut_{path}").write_bytes((tmp_path / path).read_bytes()[:150])
    for path, message in {
        "two.npz": "'U', 'image'.*name=",
        "two.mat": "'H', 'row'",
        "objects.npy": "pickled",
        "pickle.npy": "pickle",
        "vast.npy": "limit",
        "new.mat": "-v7",
        **dict.fromkeys(("cut_one.npy", "cut_two.npz", "cut_one.mat"), "damaged"),
    }.items():
        with pytest.raises(ValueError, match=message):
            sl.read_array(path)
