"""Reading Cayley tables in each form."""

import io
import json
import random
import string

import numpy as np
import openpyxl
import pytest
from support import LATIN4

import qghw
from qghw import InputError
from qghw.algebra import random_latin_square


def grid(rows, separator=" ", before="", after=""):
    return "".join(before + separator.join(map(str, row)) + after + "\n" for row in rows)


def headed(rows, symbols, corner):
    return [[corner, *symbols], *([label, *row] for label, row in zip(symbols, rows, strict=True))]


def titled(rows, symbols, at=0):
    """With a title over the columns, and one beside row number `at`."""
    head, *body = headed(rows, symbols, "")
    over = ["", "", "next input", *[""] * (len(symbols) - 1)]
    return [over, ["", *head], *(["leader" * (number == at), *row] for number, row in enumerate(body))]


def in_html(rows):
    """A title spans all the rows that it stands beside."""
    over, head, first, *others = rows
    lines = [f"<th colspan=2><th colspan={len(head) - 2}>{over[2]}", f"<th colspan=2><th>{grid([head[2:]], '<th>')}"]
    lines += [f"<th rowspan={len(others) + 1}>{grid([first], '<td>')}", *(grid([row], "<td>") for row in others)]
    return "<table>" + "".join(f"<tr>{line}" for line in lines)


def in_a_workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    book.save(file)
    return file.getvalue()


def saved(save, rows):
    file = io.BytesIO()
    save(file, np.array(rows))
    return file.getvalue()


def triples(rows, symbols):
    return [(symbols[r], symbols[c], entry) for r, row in enumerate(rows) for c, entry in enumerate(row)]


def flat(rows):
    return [entry for row in rows for entry in row]


ANY_SYMBOLS = {
    "spaces": lambda t, s: grid(t),
    "bars": lambda t, s: grid(t, " | ", "| ", " |"),
    "title": lambda t, s: "The Cayley table [mine]\nof order 4\n\n" + grid(t, "\t"),
    "order first": lambda t, s: f"{len(t)}\n" + grid(t),
    "header row": lambda t, s: grid([s, *t]),
    "header column": lambda t, s: grid(row for row in headed(t, s, "")[1:]),
    "spreadsheet": lambda t, s: (
        grid([["Table"], [""] * 3, *headed(t, s, ""), [""] * 3], ";").replace("\n", "\r\n").encode("utf-8-sig")
    ),
    "spaced out": lambda t, s: grid(t, ",", after="\n,,").encode("utf-16"),
    "quoted": lambda t, s: grid(t, '","', '"', '"'),
    "json": lambda t, s: json.dumps(t, indent=1),
    "json object": lambda t, s: json.dumps({"name": "q", "table": t}),
    "npy": lambda t, s: saved(np.save, t),
    "sage": lambda t, s: grid(t, " ", "[", "]"),
    "triples": lambda t, s: grid(triples(t, s), ",", "(", ")"),
    "triples as columns": lambda t, s: "row,column,symbol\n" + grid(triples(t, s)[::-1], ","),
    "one line": lambda t, s: grid([flat(t)], ", "),
    "latex": lambda t, s: "\\begin{pmatrix}\n" + grid(t, " & ", after=r" \\") + "\\end{pmatrix}",
}
WITH_HEADERS = {
    "corner": lambda t, s: grid(headed(t, s, "*")),
    "no corner": lambda t, s: grid(headed(t, s, ""), ","),
    "ruled": lambda t, s: grid(headed(t, s, "·")[:1], " | ") + "--+----\n" + grid(headed(t, s, "")[1:], " | "),
    "latex": lambda t, s: (
        "\\begin{array}{c|cc}\n" + grid(headed(t, s, r"\cdot"), " & ", after=r" \\ \hline") + "\\end{array}"
    ),
    "titles": lambda t, s: grid(titled(t, s), ","),
    "titles and spaces": lambda t, s: grid(titled(t, s, at=1)),
    "titles in markdown": lambda t, s: grid(titled(t, s, at=1), " | ", "| ", " |"),
    "titles in html": lambda t, s: in_html(titled(t, s)),
    "titles in a workbook": lambda t, s: in_a_workbook(titled(t, s)),
    "titles in latex": lambda t, s: (
        "\\begin{tabular}{c}\n"
        + grid(titled(t, s), " & ", after=r" \\").replace("leader", r"\multirow{3}{*}{leader}")
        + "\\end{tabular}"
    ),
    "a data frame's titles": lambda t, s: grid([["input", *s], ["leader"], *headed(t, s, "")[1:]]),
    "json": lambda t, s: json.dumps({"elements": s, "table": t}),
}
NUMBERS_ONLY = {
    "savetxt": lambda t, s: saved(np.savetxt, t),
    "printed array": lambda t, s: repr(np.array(t)),
    "gap": lambda t, s: f"# from GAP\nT := {t};;".replace("[", "[ ").replace("], ", " ],\n"),
    "c": lambda t, s: (
        f"/* 2 {{x}} */\nstatic const uint8_t q[{len(t)}][N] = {{\n"
        + grid(([hex(v) for v in r] for r in t), ", ", "{", "}, // row 1")
        + "};"
    ),
    "flat c": lambda t, s: "int q[] = {\n" + grid(t, ", ", after=",") + "};",
}


@pytest.mark.parametrize("seed", range(40))
def test_any_latin_square_in_any_form_reads_back(seed, tmp_path):
    rng, order = random.Random(seed), [2, 3, 4, 5, 9, 10, 11, 16][seed % 8]
    table, letters = random_latin_square(order, rng).table, list(string.ascii_lowercase[:order])
    cases = [(ANY_SYMBOLS | WITH_HEADERS | NUMBERS_ONLY, list(range(base, base + order))) for base in (0, 1)]
    cases += [(ANY_SYMBOLS, letters), (WITH_HEADERS, rng.sample(letters, order))]
    for forms, symbols in cases:
        for name, write in forms.items():
            data = write([[symbols[entry] for entry in row] for row in table], symbols)
            (tmp_path / "t").write_bytes(data if isinstance(data, bytes) else data.encode())
            assert qghw.read_table(tmp_path / "t").table.tolist() == table.tolist(), (name, data)
    for form in ("grid", "csv", "json", "gap", "latex"):
        (tmp_path / "t").write_text(qghw.format_table(table, form))
        assert qghw.read_table(tmp_path / "t").table.tolist() == table.tolist(), form


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.txt").write_text(text)
        return qghw.read_table(tmp_path / "t.txt", **options).table.tolist()

    return read


def test_numbers_keep_their_order_under_a_shuffled_header(read):
    assert read("* 2 0 1\n1 0 1 2\n0 2 0 1\n2 1 2 0\n") == [[0, 1, 2], [1, 2, 0], [2, 0, 1]]


def test_runs_of_one_character_symbols(read):
    assert read("2103\n3012\n1230\n0321\n") == read("2103301212300321") == read("2103 3012 1230 0321") == LATIN4


def test_signs_are_symbols_if_a_header_column_has_them(read):
    assert read("+ + -\n- - +\n") == [[0, 1], [1, 0]]


def test_a_ternary_table(read):
    table = qghw.load("ternary").ops["A"].table
    assert read(json.dumps(table.tolist())) == read(qghw.format_table(table, "gap")) == table.tolist()


def test_several_tables_are_listed_and_can_be_picked(read):
    mace4 = """interpretation( 2, [number=1], [
        function(e, [0]),
        function(*(_,_), [0,1, 1,0]),
        function(/(_,_), [1,0, 0,1])])."""
    for text in (mace4, "0 1\n1 0\n\n1 0\n0 1\n", "0110\n1001\n", "[[[0,1],[1,0]], [[1,0],[0,1]], [[1,0],[0,1]]]"):
        with pytest.raises(InputError, match=r"holds \d tables; choose one with --pick.*\n  1: .*\n  2: "):
            read(text)
        assert read(text, pick=2) == [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("0 1 2\n1 2\n2 0 1\n", "line 2: this row has 2 entries"),
        ("0 1 2\n1 2 0\n2 7 1\n", r"line 3 \(row 3, entry 2\): 7 is not one of"),
        ("0 1 2 3\n1 0 3 2\n", "do not make a square"),
        (",,x,,\n,,0,1,2\ny,0,1,0,2\n,1,0,2,1\n,2,2,1,0\n", "line 2: the title 'y' suggests that the columns are"),
        (",,input,,\n,,a,b,c\nleader,a,b,a,c\n,b,a,,b\n,c,c,b,a\n", r"line 4 \(row 2, entry 2\): this cell is empty"),
        (",,input,,\n,,0,1,2\nleader,0,1,0,2\n,7,0,2,1\n,2,2,1,0\n", "line 4: the header's row label 7 is not one of"),
        ("4\n0 1 2\n1 2 0\n2 0 1\n", "gives the order as 4"),
        ("1 1 2\n1 2 2\n2 1 1\n", "could be 0-based or 1-based"),
        ("1 2 0\n0 1 2\n2 0 1\n1 2 0\n", "may be a header"),
        ("[[0, 1], [1, 0]", "never closed"),
        ("[" * 500, "limit on the nesting"),
        ("a &= LIMIT;\nb &= LIMIT;\n", "square table"),
        ("just some words\n", "no square table"),
        ("", "no square table"),
        ("\x000 1\n1 0\n", "do not make a square"),
    ],
)
def test_a_refusal_names_the_file_and_the_place(text, complaint, read):
    with pytest.raises(InputError, match=f"t.txt: .*{complaint}"):
        read(text)


def test_a_npy_file_cannot_claim_more_than_it_holds(tmp_path):
    (tmp_path / "t.npy").write_bytes(saved(np.save, LATIN4).replace(b"(4, 4), }" + b" " * 12, b"(4000000, 4000000), }"))
    with pytest.raises(InputError, match="limit on table entries"):
        qghw.read_table(tmp_path / "t.npy")


def test_the_command_says_how_it_understood_the_file(cli, tmp_path):
    (tmp_path / "t.csv").write_text("2,1\n1,2\n")
    status, out, err = cli("table", "t.csv", "--json")
    assert (status, json.loads(out)) == (0, [[1, 0], [0, 1]]) and "order 2" in err and "1-based" in err
