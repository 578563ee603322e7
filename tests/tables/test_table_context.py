"""Tables among markup and code: what touches one is understood or refused, and the rest is passed over."""

import io
import json
import random
import re
import string
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from support import LATIN4, design_text
from test_tables import flat, grid, headed, saved, triples

import qghw
from qghw import InputError
from qghw.algebra import random_latin_square

CASES = Path(__file__).parent / "cases"
CAUSES = {
    "only_a_comment.c": "no square table",
    "empty_cell.csv": "line 3 .*empty",
    "missing_value.csv": "line 1: the header's column label 'n/a'",
    "six_by_three.csv": "6 row.s. of 3 entries do not make a square table, nor 2 Latin",
    "elements_numeric.json": "could be places in the list of symbols, or their names",
    "formulas.xlsx": "formulas have no stored values",
    "log_broken.txt": "holds 2 tables.*\n.*\n.*cannot be read .line 7",
}
#: Cases that are read with a warning, and have a test of their own.
DOUBTFUL = ("identity_first.py",)
EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("name", [name for name in EXPECTED if name not in DOUBTFUL])
def test_the_cases(name):
    if isinstance(EXPECTED[name], str):
        with pytest.raises(InputError, match=CAUSES[name]):
            qghw.read_table(CASES / name)
    else:
        assert qghw.read_table(CASES / name).table.tolist() == EXPECTED[name]


def test_a_whole_table_can_be_picked_from_beside_a_damaged_one():
    assert qghw.read_table(CASES / "log_broken.txt", pick=1).table.tolist() == [[1, 0, 2], [2, 1, 0], [0, 2, 1]]
    assert qghw.read_table(CASES / "formulas.xlsx", pick=2).table.tolist() == LATIN4
    with pytest.raises(InputError, match="line 7"):
        qghw.read_table(CASES / "log_broken.txt", pick=2)


def test_letters_that_start_with_an_identity_are_queried(cli, refused, tmp_path):
    file, cyclic = CASES / "identity_first.py", [[0, 1, 2], [1, 2, 0], [2, 0, 1]]
    _, out, err = cli("table", file, "--json")
    assert json.loads(out) == [[2, 0, 1], [0, 1, 2], [1, 2, 0]] and "e, a, b; if so, add --symbols 'e a b'" in err
    _, out, err = cli("table", file, "--json", "--symbols", "e a b")
    assert json.loads(out) == cyclic and "warning" not in err
    assert "it holds a b e" in refused("table", file, "--symbols", "e a a")
    op = f'[op.g]\nfile = {json.dumps(str(file))}\nsymbols = ["e", "a", "b"]'
    assert qghw.loads(design_text(f'{op}\n[[stage]]\nterm = "g(0, x1)"', 3)).ops["g"].table.tolist() == cyclic


def rows(t, before="[", separator=", ", after="]", between=",\n  ", form="{}"):
    return between.join(before + separator.join(map(form.format, row)) + after for row in t)


def lists(t):
    return f"[{rows(t)}]"


def braces(t, **options):
    return "{\n  " + rows(t, "{", after="}", **options) + "\n}"


def matlab(t):
    return f"[{rows(t, '', ' ', '', '; ')}]"


def entries(t, form="{}"):
    return rows(t, "", after="", form=form)


def pmatrix(t):
    return "\\begin{pmatrix}\n" + grid(t, " & ", after=r" \\") + "\\end{pmatrix}"


def workbook(*worksheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for cells in worksheets:
        worksheet = book.create_sheet()
        for row in cells:
            worksheet.append(row)
    book.save(file)
    return file.getvalue()


def html(cells):
    return "<table border=1>\n" + rows(cells, "<tr><td>", "<td>", "</tr>", "\n") + "\n</table>"


def notebook(*sources, printed=""):
    outputs = [{"output_type": "stream", "text": printed.splitlines(keepends=True)}]
    cells = [{"cell_type": "code", "source": text.splitlines(keepends=True), "outputs": outputs} for text in sources]
    return json.dumps({"cells": [{"cell_type": "markdown", "source": "# 1 2\n3 4 5"}, *cells], "nbformat": 4})


def mapping(t, key=int):
    """The inner keys go backwards: their order means nothing."""
    return {key(a): {key(b): row[b] for b in reversed(range(len(t)))} for a, row in enumerate(t)}


def sections(t):
    foot, head, body = (rows(part, "<tr><td>", "<td>", "", "\n") for part in (t[-1:], t[:1], t[1:-1]))
    return f"<table><tfoot>{foot}</tfoot>{body}<thead>{head}</thead><caption>A square</caption></table>"


C_FUNCTION = """
int check(const char *s) { /* it's [[0, 1], [1, 0]] in "base" 2 */
    int tests[] = {5724, 5727, 112946}, i = 0;
    for (; *s; s++) i = t[i][(*s - '0') % 10];
    printf("%d: {%s}\\n", i, i == 0 ? "ok" : "bad");
    return i;
}
"""
PROGRAMS = {
    "c": lambda t: f"#include <stdio.h>\nstatic const unsigned char t[N][N] = {braces(t)};{C_FUNCTION}",
    "c, flat": lambda t: f"{C_FUNCTION}uint8_t t[] = {{\n{entries(t, '{:#04x}')}\n}};",
    "c++": lambda t: f"std::array<std::array<int, 9>, 9> t {{{braces(t)}}};",
    "c#": lambda t: f"class A {{ static byte[,] t = new byte[,]\n{braces(t)};\n}}",
    "java": lambda t: "class A { int[][] t = new int[][] {" + rows(t, "new int[] {", after="}") + "}; }",
    "go": lambda t: f"func f(s string) {{\n t := [10][10]byte{braces(t)}\n return t[0][1] == 0\n}}",
    "rust": lambda t: f"fn f<'a>(s: &'a str) {{ let t: Vec<Vec<u8>> = vec![{rows(t, 'vec![', form='{}u8')}]; }}",
    "kotlin": lambda t: f"val t = arrayOf(\n{rows(t, 'intArrayOf(', after=')')}\n)\nfun f() = t[0][0]",
    "typescript": lambda t: f"export const t: number[][] = {lists(t)} as const;",
    "javascript": lambda t: f"const t = Object.freeze({lists(t)});\nconst [a, b] = [b, a];",
    "python": lambda t: f'def f(n):\n    """Don\'t."""\n    t = ({rows(t, "(", after=")")})\n    return t[n % 2][0]',
    "numpy": lambda t: f"t = np.array({lists(t)}, dtype=np.uint8)\nu = t.T",
    "numpy, flat": lambda t: f"t = np.array({flat(t)}).reshape({len(t)}, -1)",
    "perl": lambda t: f"my @t = (\n{rows(t, '[qw(', ' ', ')]')}\n);",
    "raku": lambda t: f"my @t = {rows(t, '<', ' ', '>')};",
    "php": lambda t: f"<?php $t = array({rows(t, 'array(', after=')')}); ?>",
    "lua": lambda t: "local t = " + braces(t, between=", -- a row\n"),
    "lisp": lambda t: (
        f";; it's Latin\n(defun f (n)\n  (let ((t1 '({rows(t, '(', ' ', ')', ' ')})) (i 0))\n (nth i t1)))"
    ),
    "racket": lambda t: f"(define the-table\n  #({rows(t, '#(', ' ', ')', chr(10))}))",
    "clojure": lambda t: f"(def table [{rows(t, '[', ' ', ']', chr(10))}])",
    "ocaml": lambda t: f"let t = [| {rows(t, '[|', '; ', '|]', '; ')} |] in f t",
    "pascal": lambda t: f"const T: array[0..9, 0..9] of Byte = (\n{rows(t, '(', after=')')});",
    "basic": lambda t: "10 READ T(I, J)\n" + "".join(f"{100 + i} DATA {entries([row])}\n" for i, row in enumerate(t)),
    "row by row": lambda t: "".join(f"t[{i}] = {row};\n" for i, row in enumerate(t)),
    "r, by rows": lambda t: f"L <- matrix(c({entries(t)}), nrow = {len(t)}, byrow = TRUE)",
    "r, bound": lambda t: f"L <- rbind({rows(t, 'c(', after=')')})",
    "sage": lambda t: (
        f"sage: M = matrix(ZZ, {lists(t).replace(chr(10), chr(10) + '....: ')})\nsage: M\n" + grid(t, " ", "[", "]")
    ),
    "gap": lambda t: f"gap> Q := QuasigroupByCayleyTable({t});\n<quasigroup of order 4>\ngap> CayleyTable(Q);\n{t}",
    "ipython": lambda t: f"In [3]: t\nOut[3]:\n{np.array(t)!r}\n\nIn [4]: t[0, 1]\nOut[4]: 1",
    "matlab": lambda t: "L = [ ... \n" + grid(t, after="  % a row") + "];\ndisp(L)",
    "verilog": lambda t: "logic [4:0] t [0:3][0:3] = '{" + rows(t, "'{", after="}", form="5'h{:x}") + "};",
    "vhdl": lambda t: "constant T : rom_t := (  -- it's Latin\n" + rows(t, "(", after=")", form='x"{:02X}"') + ");",
    "vhdl, bits": lambda t: "constant T : rom_t := (\n" + entries(t, '"{:05b}"') + ");",
    "vhdl, named": lambda t: "T := (" + ",\n".join(f"{i} => {tuple(row)}" for i, row in enumerate(t)) + ");",
    "readmemh": lambda t: "// q\n@0\n" + "".join(f"{entry:x}\n" for entry in flat(t)),
    "readmemh, wide": lambda t: grid([[f"{entry:02X}" for entry in row] for row in t]),
    "markdown": lambda t: f"# Damm (2004)\n\nCall `f(5724)`.\n\n```\n{grid(t)}```\n\n5724 5727\n",
    "title": lambda t: "Latin square number 77\n" + grid(t),
    "workbook": lambda t: workbook([["notes", "more notes"]], [["A square"], [], *([None, *row] for row in t)]),
    "html": lambda t: html([["Home", "About us"]]) + html(t),
    "html, in sections": sections,
    "notebook": lambda t: notebook("import numpy as np", f"t = {lists(t)}\nprint(t)", printed=f"{t}\n"),
    "notebook, printed": lambda t: notebook("print(draw())", printed=grid(t)),
    "json mapping": lambda t: json.dumps({"name": "q", "product": mapping(t, str)}),
    "json, places": lambda t: json.dumps({"elements": [f"g^{7 * i % 19}" for i in range(len(t))], "table": t}),
    "dictionary": lambda t: f"t = {mapping(t)}\nprint(t[0][1])",
    "c, signed": lambda t: f"int t[9][9] = {braces(t, form='{:+}')};",
}
DIGIT_STRINGS = {
    "list": lambda t: "t = [" + rows(t, '"', "", '"', form="{:x}") + "].map(row => row.split(''));",
    "joined": lambda t: "String t = " + rows(t, '"', "", '"', " +\n", "{:x}") + ";",
    "one": lambda t: 'const char *t = "' + rows(t, "", "", "", "", "{:x}") + '";' + C_FUNCTION,
    "slashes": lambda t: rows(t, "", "", "", "/", "{:x}"),
}
#: These are given the transpose of the table that they mean.
TRANSPOSES = {
    "matlab": lambda t: f"L = {matlab(t)}.';",
    "matlab, called": lambda t: f"L = transpose({matlab(t)});",
    "numpy": lambda t: f"t = np.array({lists(t)}).T",
    "numpy, called": lambda t: f"t = np.transpose({lists(t)})",
    "numpy, chained": lambda t: f"t = (np.array({flat(t)})\n  .reshape({len(t)}, {len(t)})\n  .transpose())",
    "zip": lambda t: f"t = list(zip(*{lists(t)}))",
    "r": lambda t: f"> L <- matrix(c({entries(t).replace(chr(10), chr(10) + '+ ')}), {len(t)})",
    "r, twice more": lambda t: f"L <- t(matrix(c({entries(t)}), ncol = {len(t)}, byrow = T))",
    "r, converted": lambda t: f"L <- matrix(as.integer(c({entries(t)})), {len(t)})",
    "r, dumped": lambda t: f"structure(c({entries(t, '{}L')}), dim = c({len(t)}L, {len(t)}L))",
    "r, bound": lambda t: f"L <- cbind({rows(t, 'c(', after=')')})",
    "fortran": lambda t: f"integer :: q(9,9)\nq = reshape({flat(t)}, shape(q))",
    "fortran, older": lambda t: f"INTEGER, PARAMETER :: Q(N,N) = RESHAPE((/ {str(flat(t))[1:-1]} /), (/ N, N /))",
    "gap": lambda t: f"T := TransposedMat({lists(t)});",
    "mathematica": lambda t: f"t = Transpose[{braces(t)}]",
    "mathematica, postfix": lambda t: f"t = {braces(t)} // Transpose",
    "haskell": lambda t: f"table = transpose {lists(t)}",
    "haskell, indented": lambda t: f"table =\n  transpose\n    {lists(t)}",
    "ruby": lambda t: f"T = {lists(t)}.transpose",
    "ruby, chained": lambda t: f"T = {lists(t)}.\n  transpose",
    "latex": lambda t: f"\\[ L = {pmatrix(t)}^{{\\mathsf{{T}}}} \\]",
    "triples": lambda t: "j,i,k\n" + grid(triples(t, range(len(t))), ","),
    "triples among more": lambda t: (
        "plot col row trt\n" + grid([n, *rest] for n, rest in enumerate(triples(t, range(len(t)))))
    ),
}
#: Each with what the refusal must quote.
UNCERTAIN = {
    "* P": lambda t: f"L = {matlab(t)}' * P;",
    "P *": lambda t: f"L = P * {matlab(t)};",
    "[::-1]": lambda t: f"t = {lists(t)}[::-1]",
    "mystery(": lambda t: f"t = mystery({lists(t)})",
    "transpose(": lambda t: f"t = transpose({lists(t)}",
    "rot90(": lambda t: f"t = np.rot90(np.array({lists(t)}))",
    "order=": lambda t: f"t = np.array({flat(t)}).reshape(4, 4, order='F')",
    "reshape(": lambda t: f"t = reshape({flat(t)}, 4, 4)",
    "RESHAPE(": lambda t: f"integer :: q(4,4) = RESHAPE({flat(t)}, [4, 4], order=[2, 1])",
    "t = t.T": lambda t: notebook(f"t = np.array({lists(t)})", "t = t.T"),
    "byrow = flag": lambda t: f"L <- matrix(c({entries(t)}), 4, byrow = flag)",
    "matrix(x": lambda t: f"x <- c({entries(t)})\nL <- matrix(x, 4)",
    "L = L'": lambda t: f"L = {matlab(t)};\nL = L';",
    "apply map": lambda t: f"(define t (apply map list '({rows(t, '(', ' ', ')', ' ')})))",
    "for row in": lambda t: f"t = [f(row) for row in {lists(t)}]",
    "% 3": lambda t: f"t = np.array({lists(t)}) % 3",
    "] [": lambda t: f"t = [{rows(t, between=' ')}]",
    "], [": lambda t: f"L = [{rows(t, separator='; ', between=', ')}];",
    "data.table(": lambda t: (
        "L <- data.table(" + ", ".join(f"V{i} = c{tuple(row)}" for i, row in enumerate(t, 1)) + ")"
    ),
    "scan()": lambda t: f"L <- matrix(scan(), {len(t)})\n{grid(t)}",
    "(:,2)": lambda t: "".join(f"L(:,{i}) = {row};\n" for i, row in enumerate(t, 1)),
    ").T": lambda t: f't = np.loadtxt(StringIO("""\n{grid(t)}""")).T',
    "by columns": lambda t: "Read this by columns\n" + grid(t),
    "^{-1}": lambda t: pmatrix(t) + "^{-1}",
    "period cow diet": lambda t: "period,cow,diet\n" + grid(triples(t, range(len(t))), ","),
    "transposed: True": lambda t: json.dumps({"transposed": True, "table": t}),
    r"y\\x": lambda t: grid(headed(t, range(len(t)), r"y\x")),
}
MARKUP = [
    *((form, lambda cells: grid(cells, " | ", "| ", " |")) for form in ("**{}**", "_{}_", "`{}`", r"$\mathbf{{{}}}$")),
    ('<span style="color: red">{}</span>', lambda cells: grid(cells, " | ", "| ", " |")),
    ("<b><i>{}</i></b>&nbsp;", html),
    ("{}", workbook),
    *(
        (form, lambda cells: "\\begin{tabular}{c|cc}\n" + grid(cells, " & ", after=r" \\") + "\\end{tabular}")
        for form in (
            r"\textcolor{{red}}{{{}}}",
            r"\cellcolor[gray]{{.8}} {{\bf {}}}",
            r"\multicolumn{{1}}{{c|}}{{${}$}}",
        )
    ),
]


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "t").write_bytes(data if isinstance(data, bytes) else data.encode())
        return qghw.read_table(tmp_path / "t", **options).table.tolist()

    return read


def squares(orders=(3, 4, 9, 10, 16, 17)):
    """Latin squares that differ from their transposes."""
    rng = random.Random(15)
    for order in orders:
        drawn = (random_latin_square(order, rng).table for _ in range(99))
        yield next(table for table in drawn if (table != table.T).any())


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_table_is_found_among_other_code(name, read):
    for table in squares():
        assert read(PROGRAMS[name](table.tolist())) == table.tolist()


@pytest.mark.parametrize("name", DIGIT_STRINGS)
def test_rows_may_be_strings_of_digits(name, read):
    for table in squares((4, 10, 16)):
        assert read(DIGIT_STRINGS[name](table.tolist())) == table.tolist()


@pytest.mark.parametrize("name", TRANSPOSES)
def test_a_transpose_is_applied(name, read):
    for table in squares():
        assert read(TRANSPOSES[name](table.T.tolist())) == table.tolist()


@pytest.mark.parametrize("quote", UNCERTAIN)
def test_what_is_not_understood_is_quoted(quote, read):
    for table in squares():
        with pytest.raises(InputError, match=f"cannot tell what .*{re.escape(quote)}"):
            read(UNCERTAIN[quote](table.tolist()))


@pytest.mark.parametrize(("form", "write"), MARKUP)
def test_labels_lose_their_markup(form, write, read):
    for table in squares():
        symbols = random.Random(len(table)).sample(string.ascii_lowercase, len(table))
        cells = [[symbols[entry] for entry in row] for row in table]
        assert read(write(headed(cells, list(map(form.format, symbols)), "*"))) == table.tolist()


@pytest.mark.parametrize("seed", range(20))
def test_any_mixture_reads_back_the_same_or_is_refused(seed, read):
    rng = random.Random(seed)
    table = random_latin_square(rng.choice([3, 4, 5, 11]), rng).table
    wrappers = [("np.array({})", 0), ("({})", 0), ("transpose({})", 1), ("{}.T", 1), ("({})'", 1), ("zip(*{})", 1)]
    wrappers += [("tidy({}.T)", 1), ("Matrix({}).transpose()", 1), ("{}.swapaxes(0, 1)", 1), ("list({})", 0)]
    outcomes = []
    for _ in range(30):
        chosen = rng.choices(wrappers, k=rng.randrange(4))
        code = lists((table.T if sum(turns for _, turns in chosen) % 2 else table).tolist())
        for wrapper, _ in chosen:
            code = wrapper.format(code)
        text = rng.choice(["{}", "t = {};", ">>> t = {}\n", "f() {{\n return {};\n}}"]).format(code)
        try:
            outcomes.append(read(rng.choice(["", C_FUNCTION]) + text + rng.choice(["", C_FUNCTION])))
        except InputError:
            continue
        assert outcomes[-1] == table.tolist(), text
    assert outcomes


def test_the_base_is_asked_for_where_two_would_fit(read):
    text = grid([["0", "10"] * 9] * 18)
    with pytest.raises(InputError, match="could be decimal or hexadecimal; choose with --base"):
        read(text)
    assert (read(text, base=10)[0][1], read(text, base=16)[0][1]) == (10, 16)


@pytest.mark.slow
def test_hex_that_looks_like_other_numbers(read):
    table = (np.arange(500)[:, None] + 3 * np.arange(500)) % 500
    assert read("".join(f"{entry:03x}\n" for entry in table.flat)) == table.tolist()


def test_a_header_can_make_symbols_of_signs_and_primes(read):
    assert read("* + -\n+ + -\n- - +\n") == read("* a' a\na' a' a\na a a'\n") == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        ("0 1 2\n1 -1 0\n2 0 1\n", r"line 2 \(row 2, entry 2\): -1 is a hole"),
        ("1,2,3\n2,NA,1\n3,1,NA\n", "line 2 .*'NA' is a hole"),
        ("0 1 .\n1 . 0\n. 0 1\n", "line 1 .*'.' is a hole"),
        ("[[0, 1, 2], [1, 2, None], [2, 0, 1]]", "row 2, entry 3.*'None' is a hole"),
        ("#REF!,1,2\n1,2,0\n2,0,1\n", "line 1 .*'#REF!' is a hole"),
        ("row,col,trt\n1,NaN,A\n1,2,B\n2,1,B\n2,2,A\n", "line 2: 'NaN' is a hole"),
        (",1,2\n1,,0\n2,0,\n", "empty"),
        (html([[0, 1, 2], [1, 2, 0], [2, "", 1]]), "line 4 .*empty"),
        (workbook([[0, 1, 2], [1, 2, None], [2, 0, 1]]), "line 2 .*empty"),
        ("* E A B\nE e a b\nA a b e\nB b e a\n", "line 1: the header's column label 'E'"),
        ("* x2 x0 x1\nx0 0 1 2\nx1 1 2 0\nx2 2 0 1\n", "label 'x2'"),
        ("* 0 1 2\n0 0 1 2\n1 1 2 0\n1 2 0 1\n", "line 4: the header's row label 1 comes twice"),
        ("@0\n0\n1\n@3\n1\n0\n", "line 4: the address '@3'"),
        ("a = [[0, 1, 2], [1, 2], [2, 0, 1]]\nb = [[0, 1], [1, 0]]\n", "holds 2 tables"),
        (saved(np.save, [[0, 1], [1, 0]]).replace(b"NUMPY\x01", b"NUMPY\x04"), "version, 4.0"),
        ('{"a": {"a": "b", "b": "a"}, "b": {"a": "a"}}', "row 2, entry 2.*empty"),
        ('{"cells": [{"cell_type": "code", "source": 7}], "nbformat": 4}', "not a valid notebook"),
        ("<table>" + "<tr><td colspan=999>0<td>1" * 300, "limit on the cells that the column spans"),
        (workbook([[0, 1], [1, 0]])[:-99], "not a valid .xlsx"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_the_right_cell_is_blamed(data, complaint, read):
    with pytest.raises(InputError, match=complaint):
        read(data)


@pytest.mark.parametrize(
    "write", [json.dumps, lambda t: json.dumps({"table": t}), lambda t: saved(np.save, t), "t = {}".format]
)
def test_no_row_of_a_list_that_is_a_table_is_taken_for_a_header(write, read):
    for square in squares():
        table = headed((square + 1).tolist(), range(1, len(square) + 1), 0)
        assert read(write(table)) == table
