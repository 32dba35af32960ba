"""Checks that the package's imports point one way, and that few modules need GNU Radio."""

import ast
import graphlib
import sys
from collections.abc import Iterator
from pathlib import Path

# A folder imports only itself and the layers after its own. The first is the package's top.
LAYERS = (
    "",
    "cli",
    "paper, analysis",
    "lab",
    "sweep",
    "blocks",
    "radio",
    "report",
    "files",
    "core",
)
# What every layer may take from the package's top.
BASE = ("_kernels", "__version__")
# The blocks and the code that wires them. Other modules import these only inside a function.
WIRING = ("blocks", "sweep.engines.flowgraph", "lab.device")
PACKAGE = "gnuradio.timerev"
GNU_RADIO = ("gnuradio", "pmt")


def faults(root: Path) -> Iterator[str]:
    paths = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for path in sorted(root.rglob("*.py"))
    }
    imported: dict[str, set[str]] = {module: set() for module in paths}
    for module, path in paths.items():
        folder = [*PACKAGE.split("."), *path.relative_to(root).parts[:-1]]
        for line, target, deferred in _imports(ast.parse(path.read_bytes()), folder):
            if fault := _fault(module, target, deferred):
                yield f"{path}:{line}: imports {target}, but {fault}"
            inner = target.removeprefix(f"{PACKAGE}.")
            if inner != target:
                imported[module].add(inner if inner in paths else inner.rpartition(".")[0])
    try:
        graphlib.TopologicalSorter(imported).prepare()
    except graphlib.CycleError as circle:
        yield f"{root}: imports run in a circle: {' -> '.join(reversed(circle.args[1]))}"


def _fault(module: str, target: str, deferred: bool) -> str | None:
    wires = _within(module, WIRING)
    if not _within(target, (PACKAGE,)):
        if _within(target, GNU_RADIO) and not wires:
            return f"only {', '.join(WIRING)} may import GNU Radio"
        return None
    inner = target.removeprefix(PACKAGE).lstrip(".")
    same_folder = inner.partition(".")[0] == module.partition(".")[0]
    if not same_folder and not _within(inner, BASE) and (_layer(inner) <= _layer(module) > 0):
        return f"imports must follow {' -> '.join(LAYERS[1:])}"
    if _within(inner, WIRING) and not wires and not deferred:
        return "that needs GNU Radio, so import it in the function that uses it"
    return None


def _imports(
    node: ast.AST, folder: list[str], deferred: bool = False
) -> Iterator[tuple[int, str, bool]]:
    """Each import's line, its full name, and whether it waits for a function to be called."""
    if isinstance(node, ast.Import):
        yield from ((node.lineno, alias.name, deferred) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        base = folder[: len(folder) + 1 - node.level] if node.level else []
        for alias in node.names:
            yield node.lineno, ".".join(filter(None, [*base, node.module, alias.name])), deferred
    for child in ast.iter_child_nodes(node):
        yield from _imports(child, folder, deferred or isinstance(node, ast.FunctionDef))


def _layer(module: str) -> int:
    top = module.partition(".")[0]
    return next((place for place, layer in enumerate(LAYERS) if top in layer.split(", ")), 0)


def _within(name: str, parents: tuple[str, ...]) -> bool:
    return any(f"{name}.".startswith(f"{parent}.") for parent in parents)


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(sys.argv[1]))) or 0)
