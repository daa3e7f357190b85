"""The site's wheel, installed away from the checkout with nothing but its dependencies."""

import ast
import json
import os
import shlex
import shutil
import subprocess
import sys
import tomllib
import venv
import zipfile
from importlib.metadata import distribution, packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from browser import visit
from lmplib.replication.published import pinned_cells

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
DEPENDENCIES = {canonicalize_name(Requirement(line).name) for line in PROJECT["dependencies"]}
QUICKEST_PAPER, QUICKEST_NOTEBOOK = "pgpl", "primer"


def run(*command, folder):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def with_their_dependencies(names):
    found, waiting = set(), set(names)
    while waiting:
        found.add(name := waiting.pop())
        needs = map(Requirement, distribution(name).requires or [])
        waiting |= {
            canonicalize_name(need.name)
            for need in needs
            if not need.marker or need.marker.evaluate({"extra": ""})
        } - found
    return found


def link_packages(names, target):
    """Stands in for downloading them: this environment's copies, and no other package."""
    for package in map(distribution, with_their_dependencies(names)):
        for entry in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (target / entry).exists():
                (target / entry).symlink_to(package.locate_file(entry))


@pytest.fixture(scope="module")
def wheel(site):
    (file,) = site.glob("*.whl")
    return file


def install(line, folder):
    """Run an install line in a new environment. Gives the folders of its commands and packages."""
    venv.create(folder, symlinks=True)
    start, arguments = shlex.split(line)[:3], shlex.split(line)[3:]
    assert start == ["python", "-m", "pip"]
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin" / "python"]
    run(*pip, *arguments, "--no-index", "--no-deps", folder=folder)
    (packages,) = folder.glob("lib/python*/site-packages")
    return folder / "bin", packages


@pytest.fixture
def installed(open_page, tmp_path_factory):
    """What the welcome page's line installs, with the dependencies beside it."""
    with open_page("book/welcome.html") as page:
        line = page.locator(".lmp-install pre").inner_text()
    assert "http://127.0.0.1" in line
    commands, packages = install(line, tmp_path_factory.mktemp("environment"))
    link_packages(DEPENDENCIES, packages)
    return commands, packages


def test_an_archived_site_installs_the_library_from_its_own_folder(site, wheel, browser, tmp_path):
    archive = tmp_path / "my books"
    for part in ("book", "_static"):
        shutil.copytree(site / part, archive / part)
    shutil.copy(wheel, archive)
    with visit(browser, f"{archive.as_uri()}/", "book/welcome.html") as page:
        line = page.locator(".lmp-install pre").inner_text()
    _, packages = install(line, tmp_path / "environment")
    assert (packages / "lmplib" / "_data" / "cases" / "pjm5").is_dir()


def test_the_source_archive_builds_the_same_wheel(wheel, tmp_path):
    run(
        sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT, folder=tmp_path
    )
    with zipfile.ZipFile(wheel) as offered, zipfile.ZipFile(tmp_path / wheel.name) as rebuilt:
        assert sorted(rebuilt.namelist()) == sorted(offered.namelist())


def test_the_wheel_holds_the_data_and_the_chapters(wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = set(archive.namelist())
    sources = [*ROOT.glob("data/**/*.*"), *ROOT.glob("notebooks/**/*.py")]
    assert {f"lmplib/_{file.relative_to(ROOT).as_posix()}" for file in sources} - held == set()
    assert "lmplib/py.typed" in held
    assert [name for name in held if name.endswith(".ipynb") or not name.startswith("lmplib")] == []


def test_the_installed_command_replicates_a_paper(installed, tmp_path):
    commands, packages = installed
    where = run(commands / "python", "-c", "import lmplib; print(lmplib.__file__)", folder=tmp_path)
    assert Path(where.strip()).is_relative_to(packages)
    printed = run(
        commands / "lmplib", "replicate", QUICKEST_PAPER, "--format=json", folder=tmp_path
    )
    statuses = [cell["status"] for cell in json.loads(printed)["cells"]]
    assert statuses and statuses == pinned_cells(QUICKEST_PAPER).status.tolist()
    assert list(tmp_path.iterdir()) == []


def test_a_downloaded_notebook_runs_in_an_empty_folder(installed, site, tmp_path):
    commands, packages = installed
    link_packages({"ipykernel", "nbclient"}, packages)
    download = site / "_sources" / "notebooks" / f"{QUICKEST_NOTEBOOK}.ipynb"
    shutil.copy(download, tmp_path / "download.ipynb")
    script = (
        "import nbclient, nbformat\n"
        "notebook = nbformat.read('download.ipynb', 4)\n"
        "notebook.cells.append(nbformat.v4.new_code_cell('print(lmplib.__file__)'))\n"
        "print(nbclient.execute(notebook).cells[-1].outputs[0].text)"
    )
    assert Path(run(commands / "python", "-c", script, folder=tmp_path).strip()).is_relative_to(
        packages
    )


@pytest.mark.parametrize(
    "source", sorted(ROOT.glob("notebooks/**/*.py")), ids=lambda f: f"{f.parent.name}/{f.stem}"
)
def test_a_notebook_imports_only_lmplib_and_its_dependencies(source):
    imported = set()
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add("." * node.level + (node.module or "").partition(".")[0])
    declared = {
        module
        for module, owners in packages_distributions().items()
        if DEPENDENCIES & set(map(canonicalize_name, owners))
    }
    assert imported - declared - sys.stdlib_module_names == {"lmplib"}
