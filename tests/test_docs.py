"""The manual's examples run, its links lead somewhere, and GitHub can show its formulas."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^(<!-- not run: .+ -->\n+)?```python\n((?s:.*?))^```$", re.MULTILINE)
# Shell blocks on the other pages build the library, or need a file of the reader's.
COMMAND_PAGES = ["command-line.md", "paper.md"]


def prose(page):
    return re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def examples(page):
    """Each example, padded so that a traceback gives its line in the page."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, match.start(2)) + match[2]
        for match in EXAMPLE.finditer(text)
        if not match[1]
    ]


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    if "<!-- needs QUDITSME_DATA -->" in page.read_text(encoding="utf-8"):
        if not os.environ.get("QUDITSME_DATA"):
            pytest.skip("QUDITSME_DATA is not set")
        monkeypatch.setenv("QUDITSME_DATA", os.path.abspath(os.environ["QUDITSME_DATA"]))
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for example in examples(page):
        exec(compile(example, str(page), "exec"), namespace)


def test_the_notebook_runs():
    notebook = json.loads((ROOT / "examples" / "tour.ipynb").read_text(encoding="utf-8"))
    found = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), found)
    assert found["best"].assessment.fidelity > found["assessment"].fidelity
    assert found["trajectories"].populations[:, -1].max(axis=-1).mean() > 0.98
    assert found["run"].populations[1] < 1 - found["best"].assessment.fidelity


@pytest.mark.parametrize("name", COMMAND_PAGES)
def test_commands_and_experiment_files_run(name, tmp_path):
    text = (ROOT / "docs" / name).read_text(encoding="utf-8")
    blocks = re.findall(r"^```(sh|toml)\n(.*?)^```$", text, flags=re.MULTILINE | re.DOTALL)
    assert blocks
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for number, (language, block) in enumerate(blocks):
        commands = block
        if language == "toml":
            (tmp_path / f"{number}.toml").write_text(block, encoding="utf-8")
            commands = f"quditsme run {number}.toml --out {number}"
        environment = os.environ | {"PATH": path}
        # Line by line and without comments, so that Windows' shell can run them too.
        for command in re.sub(r" +#.*|\\\n", "", commands).splitlines():
            subprocess.run(command, shell=True, cwd=tmp_path, env=environment, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", prose(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_formulas_hold_no_markdown(page):
    """GitHub reads Markdown first, which takes these for escapes, emphasis, cells or tags.

    Write \\ast, \\lvert, \\lt and \\cr, and put a subscript on a letter instead of a bracket.
    """
    formulas = re.findall(r"\$\$.*?\$\$|\$[^$\n]+\$", prose(page), flags=re.DOTALL)
    assert [text for text in formulas if re.search(r"\\[^A-Za-z ]|[*|<>]|[])}]_", text)] == []
