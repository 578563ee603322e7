"""At the prompt and in a notebook: names for designs, and what things show as."""

import inspect
import json
import re
import subprocess
import sys

import networkx as nx
import pytest
from support import LATIN4, ROOT, cells

import qghw
from qghw import InputError, algebra

TAKERS = {
    "encrypt": lambda design: qghw.encrypt(design, [1, 2]),
    "decrypt": lambda design: qghw.decrypt(design, [1, 2]),
    "Cipher": lambda design: qghw.Cipher(design).update([1, 2]),
    "Decryptor": lambda design: qghw.Decryptor(design).latency,
    "key_writes": lambda design: qghw.Encryptor("markovski4", load="all").key_writes(design),
    "simulate": lambda design: qghw.simulate(design, [1, 2]),
    "check": lambda design: qghw.check(design, seed=1, symbols=4),
    "explain": qghw.explain,
    "draw": qghw.draw,
    "to_verilog": qghw.to_verilog,
    "analyze": qghw.analyze,
    "emit": lambda design: [path.read_text() for path in qghw.emit(design, "out", c=True, verilog=False)],
    "encrypt_file": lambda design: qghw.encrypt_file(design, "d.toml", "d.qghw"),
    "decrypt_file": lambda design: qghw.decrypt_file(design, "d.toml", "d.raw", raw=True),
}


@pytest.mark.parametrize("name", TAKERS)
def test_whatever_takes_a_design_takes_its_name_or_path(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design, take = qghw.load("markovski4"), TAKERS[name]
    (tmp_path / "d.toml").write_text(design.to_toml())
    assert take(design) == take("markovski4") == take(tmp_path / "d.toml")
    with pytest.raises(InputError, match="a design must be"):
        take(4)


def public_functions():
    for module in (qghw, qghw.algorithms, qghw.analysis):
        yield from (getattr(module, name) for name in module.__all__ if inspect.isfunction(getattr(module, name)))


def test_no_public_function_insists_on_a_loaded_design():
    parameters = (each for function in public_functions() for each in inspect.signature(function).parameters.values())
    assert [each for each in parameters if each.annotation is qghw.Design] == []


@pytest.mark.parametrize("number", range(1, 12))
def test_each_constructor_has_types_an_equation_and_an_example(number):
    function = getattr(qghw.algorithms, f"algorithm_{number}")
    assert "Any" not in re.sub(r"numpy\S*(\[.*?\]+)?", "", inspect.getsource(function).partition('"""')[0])
    assert re.search(r"(?m)^ +\(?v.* = ", function.__doc__) and f">>> algorithm_{number}(" in function.__doc__


def test_an_operation_shows_as_its_cayley_table():
    table = [["*", "0", "1", "2", "3"], *([str(label), *map(str, row)] for label, row in enumerate(LATIN4))]
    op = algebra.Table(LATIN4)
    assert cells(op._repr_html_()) == [line.split() for line in repr(op).splitlines()[1:]] == table


@pytest.mark.parametrize("arity", [1, 2, 3])
def test_a_large_operation_shows_a_corner(arity):
    op = algebra.Linear([3, 5, 7][:arity], group=[65521])
    assert cells(op._repr_html_())[-1][-1] == str(op(*[0, 15, 15][-arity:])) and len(repr(op)) < 80


def test_designs_cores_simulations_and_analyses_show_what_they_are():
    design = qghw.load("edon80")
    assert all("80 rounds of Q(key, y1, x1)" in text for text in (repr(design), design._repr_html_()))
    core = qghw.Encryptor("isotope256")
    assert "latency 3, 3 RAM block" in repr(core) and core._repr_svg_() == qghw.draw(core).svg
    assert cells(qghw.simulate("markovski4", [3])._repr_html_())[1] == ["1", "0", "1", "1", "3", "0", "3"]
    facts = qghw.analyze("z257")
    assert all("Broken" in text and "no evidence of security" in text for text in (repr(facts), facts._repr_html_()))
    assert json.loads(json.dumps(facts)) == facts


def test_show_prints_the_file_with_its_comments(cli, refused, tmp_path):
    assert cli("show", "edon80")[1] == (ROOT / "qghw" / "design" / "builtin" / "edon80.toml").read_text()
    (tmp_path / "mine.toml").write_text("# é\nformat = 1\n", encoding="utf-16")
    assert cli("show", "mine.toml")[1] == "# é\nformat = 1\n"
    assert "no such design" in refused("show", "edon81")


@pytest.mark.needs("grimp")
def test_no_modules_import_each_other_in_a_circle():
    import grimp

    modules = grimp.build_graph("qghw", cache_dir=None)
    edges = ((one, other) for one in modules.modules for other in modules.find_modules_directly_imported_by(one))
    assert [some for some in nx.strongly_connected_components(nx.DiGraph(edges)) if len(some) > 1] == []


@pytest.mark.parametrize("command", [["--help"], ["key", "table16", "--core", "table16_enc.json"]])
def test_a_command_that_compiles_nothing_loads_no_compiler(command, tmp_path):
    qghw.emit("table16", tmp_path, load="all")
    arguments = [sys.executable, "-X", "importtime", "-m", "qghw", *command]
    imports = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    assert "qghw.cli" in imports and not re.findall(r"compiler\.(?:lowering|rewrites|driver)|amaranth", imports)
