"""The README, the docs and the tutorials are run as a reader would run them."""

import doctest
import inspect
import re
import runpy
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from matplotlib import pyplot
from qiskit import QuantumCircuit

import pennylane_superlattice
import qiskit_superlattice
import superlattice

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MODULES = [
    superlattice,
    superlattice.targets,
    superlattice.drawing,
    pennylane_superlattice,
    qiskit_superlattice,
]


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_code_blocks_run_and_print_what_they_say(page, capsys):
    namespace = {}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        for promised in re.findall(r"# prints (.*)", code):
            assert promised in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_documented_program_file_opens():
    (text,) = blocks(ROOT / "docs" / "program-format.md", "json")
    assert superlattice.Program.from_json(text).resources.depth == 1


@pytest.mark.parametrize("demo", sorted(ROOT.glob("demos/*.py")), ids=lambda demo: demo.name)
def test_demos_report_resources_and_save_figures(demo, capsys, tmp_path):
    runpy.run_path(str(demo))
    assert "depth" in capsys.readouterr().out
    assert demo.name.startswith("00") or list(tmp_path.glob("figures/*.png"))
    assert all(
        figure.get_suptitle() or figure.axes[0].get_title()
        for figure in map(pyplot.figure, pyplot.get_fignums())
    )


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_every_public_name_has_a_docstring_and_a_place_in_the_manual(module):
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for name in module.__all__:
        assert inspect.cleandoc(getattr(module, name).__doc__)
        assert re.search(rf"\b{name}\b", manual), name


PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_docstrings_are_complete_and_their_examples_run(name):
    text = inspect.getdoc(PUBLIC[name])
    if inspect.isfunction(PUBLIC[name]):
        assert all(f"\n{part}:\n" in text for part in ("Args", "Returns", "Raises", "Example"))
        assert all(
            f"    {argument}: " in text for argument in inspect.signature(PUBLIC[name]).parameters
        )
        assert len(str(inspect.signature(PUBLIC[name]))) < 350
    names = {"np": np, "qml": qml, "QuantumCircuit": QuantumCircuit}
    names |= {"sl": superlattice, "ps": pennylane_superlattice, "qs": qiskit_superlattice}
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert not doctest.DocTestRunner().run(examples).failed


def test_the_reference_has_every_name_of_the_core():
    listed = re.findall(r"auto\w+:: (\w+)", (ROOT / "docs/reference/core.rst").read_text())
    assert sorted([*listed, "drawing", "targets"]) == sorted(superlattice.__all__)
