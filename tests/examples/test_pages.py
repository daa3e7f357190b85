"""The examples of the README and the reference pages, run as copied in an empty folder."""

import re

import pandas as pd
import pytest
from fresh import run_script
from markdown_it import MarkdownIt
from pages import PAGES, ROOT, as_python, follow, run_shell, runnable, section, sections

pytestmark = pytest.mark.slow

COMMAND_LINE, CASE_FORMAT = "book/command-line.md", "book/case-format.md"
# What the text says of some sections' last output.
SAID = {
    f"{COMMAND_LINE}: Loads by zone": r"39\.943",
    f"{CASE_FORMAT}: Folders of tables": r"\n +1 10\.000 .*\n +2 30\.000 ",
    f"{CASE_FORMAT}: PowerModels": r"\n1 +10\.0\n2 +30\.0\n",
}


def save_files(of, folder):
    for block in of.having("save"):
        block.save(folder)


@pytest.mark.parametrize("one", runnable(peers=False), ids=str)
def test_a_section_runs_as_copied(one, tmp_path):
    printed = follow(one, tmp_path)
    assert re.search(SAID.get(str(one), ""), printed[-1])


def test_every_section_with_a_stated_result_is_run():
    assert set(SAID) <= set(map(str, runnable(peers=False)))


@pytest.mark.parametrize("page", PAGES)
def test_every_block_is_run_or_exempt(page):
    for one in sections(page):
        assert not one.having("unknown"), f"{one}: name the file, or exempt it in tests/pages.py"
        code = "\n".join(block.text for block in one.having("python", "shell"))
        for block in one.having("save"):
            assert block.file.split("/")[0] in code, f"{one}: nothing reads {block.file}"


@pytest.mark.parametrize("page", PAGES)
def test_no_code_hides_from_the_reader_of_pages(page):
    tokens = MarkdownIt().parse((ROOT / page).read_text(encoding="utf-8"))
    code = [one for one in tokens if one.type == "code_block" or one.info in ("python", "bash")]
    found = [block.text for one in sections(page) for block in one.blocks]
    for token in code:
        assert any(token.content.splitlines()[-1] in text for text in found), token.content


def test_loads_by_zone_are_shared_as_the_text_says(tmp_path):
    recipe = section(COMMAND_LINE, "Loads by zone")
    (code,) = recipe.having("python")
    save_files(recipe, tmp_path)
    run_script(code.text, tmp_path)
    # Buses 2 and 3 have 300 MW each in the case, so they halve their zone's load.
    loads = pd.read_csv(tmp_path / "hours.csv", index_col="hour")
    assert loads.index.tolist() == ["2020-01-01 00:00:00", "2020-01-01 01:00:00"]
    assert loads.to_dict("list") == {"2": [200, 300], "3": [200, 300], "4": [150, 400]}

    (tmp_path / "zones.csv").write_text("bus,zone\n2,North\n3,North\n")
    with pytest.raises(AssertionError, match=r"without a loaded bus: {'South'}"):
        run_script(code.text, tmp_path)


def test_the_readmes_table_of_commands_runs_once_its_blanks_are_filled(tmp_path):
    save_files(section(COMMAND_LINE, "Wind, sun and units that are off"), tmp_path)
    (tmp_path / "p.csv").write_text("generator,p_mw\n1,40\n2,170\n3,323.5\n4,0\n5,466.5\n")
    (tmp_path / "lmp.csv").write_text("bus,lmp\n1,16.98\n2,26.38\n3,30\n4,39.94\n5,10\n")
    blanks = {
        "CASE": "pjm5",
        "BUS": "2",
        "--loads FILE": "--loads hours.csv",
        "--p-max FILE": "--p-max available.csv",
        "--dispatch FILE": "--dispatch p.csv",
        "--prices FILE": "--prices lmp.csv",
    }
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for command in re.findall(r"^\| `(lmplib [^`]+)`", readme, re.MULTILINE):
        if not command.startswith("lmplib replicate"):  # it runs the audits, which have their tests
            filled = re.sub("|".join(blanks), lambda blank: blanks[blank[0]], command)
            run_script(as_python(filled), tmp_path)


@pytest.fixture
def written(tmp_path):
    def read(text):
        (tmp_path / "page.md").write_text(text)
        return sections("page.md", tmp_path)

    return read


@pytest.mark.parametrize(
    "block",
    [
        "```text\nhour,2\nnight,100\n```",
        "```\nlmplib price pjm5\n```",
        "```console\n$ lmplib price pjm5\n```",
        "```{code-block} text\n:caption: Some loads\n\nhour,2\n```",
        "```bash\nmake book\nhead prices.csv\n```",
        "- A list:\n\n  ```py\n  1 / 0\n  ```",
        ":::{note}\n```python\n1 / 0\n```\n:::",
    ],
)
def test_a_block_that_is_neither_run_nor_exempt_is_noticed(written, block):
    assert written(f"# A\n\n{block}\n")[-1].having("unknown")


def test_a_command_beside_an_exempt_one_is_still_run(written):
    (block,) = written("```bash\npip install .\nlmplib price \\\n  pjm5\n```\n")[0].blocks
    assert (block.action, block.text) == ("shell", "lmplib price \\\n  pjm5")


def test_a_file_of_another_section_is_missing(written, tmp_path):
    shown = "```{code-block} text\n:caption: a.csv\n\n1\n```\n"
    reads = "```python\nprint(open('a.csv').read(), end='')\n```\n"
    _, first, second = written(f"# A\n{shown}{reads}## B\n{reads}")
    with pytest.raises(AssertionError, match="FileNotFoundError"):
        follow(second, tmp_path)
    assert follow(first, tmp_path) == ["1\n"]


def test_a_command_that_is_refused_is_noticed(tmp_path):
    with pytest.raises(AssertionError, match="exit status 1"):
        run_script(as_python("lmplib price case30.m"), tmp_path)


@pytest.mark.parametrize("commands", ["false\ntrue", "false | cat", "echo Traceback >&2"])
def test_any_failure_in_a_block_of_commands_is_noticed(commands, tmp_path):
    with pytest.raises(AssertionError):
        run_shell(commands, tmp_path)
