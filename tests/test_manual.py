"""The README, the docs and the tutorials are run as a reader would run them."""

import inspect
import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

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


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_every_public_name_has_a_docstring_and_a_place_in_the_manual(module):
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for name in module.__all__:
        assert inspect.cleandoc(getattr(module, name).__doc__)
        assert re.search(rf"\b{name}\b", manual), name
