"""The reference names all that is public and nothing that is gone, and its links lead somewhere."""

import argparse
import ast
import dataclasses
import inspect
import re
from importlib import import_module

import pytest
import yaml
from docs.manual import DOCS, PAGES, ROOT
from gnuradio import timerev
from gnuradio.timerev.cli import COMMANDS
from gnuradio.timerev.core.precoding import SCHEMES
from gnuradio.timerev.core.profiles import MODELS
from gnuradio.timerev.radio import status
from grc.companion import BLOCK_FILES, EXAMPLES

from docs import manual

BLOCKS = sorted(set(dir(timerev)) - set(timerev.__all__))
SCHEDULER_CALLS = {"handle_forecast", "handle_general_work", "start", "stop", "to_basic_block"}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def words_in_code(text):
    return set(re.findall(r"[\w-]+", " ".join(manual.code_spans(text))))


def block_index():
    return list(manual.rows((DOCS / "blocks.md").read_text(), "block", "Python"))


def grc_id(cell):
    """By the rule that blocks.md gives."""
    return "timerev_" + cell.strip("`").replace("BurstFormat", "burst_format")


def python_index():
    return list(manual.rows((DOCS / "python.md").read_text(), "name", "what it is"))


def section_of(name):
    """The section that the name's row in an index links to."""
    entries = [("blocks.md", row, row[1]) for row in block_index()]
    entries += [("python.md", row, row[0]) for row in python_index()]
    for index, row, names in entries:
        if name in manual.code_spans(names):
            page, anchor = manual.follow(DOCS / index, manual.links(" ".join(row))[0])
            return manual.sections(page)[anchor]
    pytest.fail(f"{name} is in neither the index of blocks.md nor that of python.md")


def written_signatures(name, text):
    for span in manual.code_spans(text):
        if span.startswith(f"{name}("):
            arguments = ast.parse(f"def {span}: pass").body[0].args
            function = eval(f"lambda {ast.unparse(arguments)}: None", {"inf": float("inf")})
            yield inspect.signature(function).parameters.values()


def outline(parameters):
    return [(each.name, each.kind, each.default) for each in parameters if each.name != "self"]


def check_described(name, thing, text):
    if dataclasses.is_dataclass(thing):
        assert {field.name for field in dataclasses.fields(thing)} <= words_in_code(text)
    elif inspect.isfunction(thing):
        true = outline(inspect.signature(thing).parameters.values())
        assert true in [outline(written) for written in written_signatures(name, text)]
    else:
        assert name in words_in_code(text)


def test_the_indexes_list_what_is_public():
    names = [name for row in python_index() for name in manual.code_spans(row[0])]
    assert sorted(names) == sorted(timerev.__all__)
    described = [yaml.safe_load(path.read_text()) for path in BLOCK_FILES]
    listed = {(re.match(r"\[(.*?)]", row[0])[1], grc_id(row[1])) for row in block_index()}
    assert listed == {(block["label"], block["id"]) for block in described}
    assert {row[1].strip("`") for row in block_index()} == {*BLOCKS, "BurstFormat"}


@pytest.mark.parametrize("name", timerev.__all__)
def test_name_is_described(name):
    if name == "theory":
        text = section_of(name) + manual.sections(DOCS / "theory.md")["closed-forms"]
        for member in timerev.theory.__all__:
            check_described(member, getattr(timerev.theory, member), text)
    else:
        check_described(name, getattr(timerev, name), section_of(name))


@pytest.mark.parametrize("name", BLOCKS)
def test_block_has_its_signature_and_methods(name):
    block, text = getattr(timerev, name), section_of(name)
    check_described(name, block.__init__, text)
    ours = [vars(base) for base in block.__mro__ if "timerev" in base.__module__]
    methods = {key for base in ours for key in base if not key.startswith("_")}
    # blocks.md describes `error` once for all blocks.
    assert methods - SCHEDULER_CALLS - {"error"} <= words_in_code(text)


@pytest.mark.parametrize(
    ("name", "record"),
    [
        ("transmitter", status.TransmitterStatus),
        ("receiver", status.ReceiverStatus),
        ("receiver", status.SchemeStatus),
    ],
)
def test_status_has_its_fields(name, record):
    check_described(name, record, section_of(name))


@pytest.mark.parametrize("command", COMMANDS)
def test_command_has_its_options_and_no_others(command):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"gnuradio.timerev.cli.{command.replace('-', '_')}").configure(parser)
    options = {option for action in parser._actions for option in action.option_strings}
    text = manual.sections(DOCS / "command-line.md")[f"timerev-{command}"]
    assert options <= words_in_code(text)
    first_cells = " ".join(re.findall(r"(?m)^\| (`--.*?) \|", text))
    assert set(re.findall(r"--[\w-]+", first_cells)) <= options


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("schemes.md", list(SCHEMES)),
        ("channels.md", list(MODELS)),
        ("examples.md", [path.name for path in EXAMPLES]),
    ],
)
def test_page_has_every_name(page, names):
    assert set(names) <= set(manual.code_spans((DOCS / page).read_text()))


@each_page
def test_links_and_anchors_exist(page):
    for target in manual.links(page.read_text()):
        path, anchor = manual.follow(page, target)
        assert path.exists(), target
        assert not anchor or anchor in manual.sections(path), target


@each_page
def test_files_named_exist(page):
    pattern = r"(?<![\w/.-])(?:bench|examples|scripts|tests|python/timerev)/[\w/.-]*\w"
    assert [
        path for path in re.findall(pattern, page.read_text()) if not (ROOT / path).exists()
    ] == []


@each_page
def test_inner_modules_come_with_a_warning(page):
    inner = re.compile(
        r"timerev\.(_kernels|analysis|blocks|cli|core|files|lab|paper|radio|report|sweep)\b"
    )
    for anchor, text in manual.sections(page).items():
        own = re.split(r"\n##+ ", text)[0]
        assert not inner.search(own) or re.search(r"not\s+promised", own), anchor


def test_readme_lists_every_page_and_no_picture_is_unused():
    used = {manual.follow(page, to)[0] for page in PAGES for to in manual.links(page.read_text())}
    assert set(DOCS.rglob("*.png")) <= used
    table = manual.sections(PAGES[0])["documentation"]
    assert {ROOT / target for target in manual.links(table)} >= set(PAGES[1:])


def test_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == timerev.__version__
    assert citation["references"][0]["title"] in " ".join(PAGES[0].read_text().split())


def test_readme_quotes_the_current_figures():
    figures = manual.sections(PAGES[0])["figures"]
    summary = (DOCS / "performance.md").read_text().split("\n## ")[0]
    quoted = list(manual.rows(figures, "work", "times faster", "than"))
    assert quoted
    for _, ratio, _ in quoted:
        assert f" {ratio} (" in summary
    assert (
        re.search(r"\d+ agree and \d+ differ", figures)[0] in (DOCS / "reproduction.md").read_text()
    )
