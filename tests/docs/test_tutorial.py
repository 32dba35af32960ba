"""Follows docs/tutorial.md on a GRC canvas, by the labels that a user sees."""

import re
import shlex

import pytest
from commands import ber_result
from grc.conftest import platform, workspace  # noqa: F401

from docs import manual

PAGE = manual.DOCS / "tutorial.md"
RESULT = re.compile(r"(?m)^(E?TR):.*$")


def choose(items, label, of):
    (found,) = (item for item in items if of(item) == label)
    return found


def fill_in(block, settings):
    for label, value in re.findall(r"\*(.+?)\* `(.*?)`", settings):
        parameter = choose(block.params.values(), label, lambda each: each.name)
        if parameter.is_enum():
            value = choose(parameter.options, value, parameter.options.get)
        parameter.set_value(value)


def ports(graph, cell, side):
    """The ports of a cell such as "`tr_channel` ant0 to ant3"."""
    name, first, last = re.fullmatch(r"`(\w+)` (\w+)(?: to (\w+))?", cell).groups()
    streams = [port for port in getattr(graph.get_block(name), side) if port.domain == "stream"]
    labels = [port.name for port in streams]
    return streams[labels.index(first) : labels.index(last or first) + 1]


def follow(graph, text):
    for label, name, settings in manual.rows(text, "block", "ID", "settings"):
        if label == "Options":
            block = graph.options_block
        else:
            kinds = graph.parent_platform.blocks.values()
            block = graph.new_block(choose(kinds, label, lambda kind: kind.label).key)
        block.params["id"].set_value(name.strip("`"))
        fill_in(block, settings)
    for name, settings in manual.rows(text, "ID", "change"):
        fill_in(graph.get_block(name.strip("`")), settings)
    graph.rewrite()
    for start, end in manual.rows(text, "from", "to"):
        outputs, inputs = ports(graph, start, "active_sources"), ports(graph, end, "active_sinks")
        for wire in zip(outputs, inputs, strict=True):
            graph.connect(*wire)
    graph.rewrite()
    graph.validate()


def empty_canvas(library):
    graph = library.make_flow_graph()
    options = {"parameters": {"id": "untitled"}, "states": {}}
    graph.import_data({"options": options, "metadata": {"file_format": 1}})
    return graph


def figures(text):
    """The numbers on each BER Sink's line."""
    number = r"\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?"
    return {
        line[1]: [float(word.replace(",", "")) for word in re.findall(number, line[0])]
        for line in RESULT.finditer(text)
    }


def test_each_step_prints_what_the_page_promises(platform, workspace):  # noqa: F811
    graph, runs = empty_canvas(platform), []
    graph.grc_file_path = str(workspace.folder / "tutorial.grc")
    for step in PAGE.read_text().split("\n## "):
        if re.search(r"(?m)^\|", step):
            follow(graph, step)
        if promised := figures(step):
            assert graph.is_valid(), list(graph.iter_error_messages())
            platform.Generator(graph, str(workspace.folder)).write()
            runs.append(figures(workspace.run("tutorial", cwd=workspace.folder)))
            # Another processor may round a few decisions the other way.
            assert runs[-1] == {key: pytest.approx(promised[key], rel=0.01) for key in promised}
    assert [sorted(run) for run in runs] == [["TR"], ["ETR", "TR"], ["ETR", "TR"]]

    (command,) = (s.code for s in manual.snippets(PAGE.read_text()) if "timerev ber" in s.code)
    points = ber_result(workspace.folder, *shlex.split(command)[2:])["points"]
    assert len(points) == 4
    for point in points:
        run = runs[1] if point["snr_db"] == 0 else runs[2]
        *_, errors, bits, realizations = run[point["scheme"].upper()]
        assert (errors, bits, realizations) == (point["errors"], point["bits"], 100)
