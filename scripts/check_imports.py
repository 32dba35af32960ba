"""Checks that the package's imports point one way, and that few modules need GNU Radio."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

# A layer imports only itself and those after it. The first has the modules at the package's top.
LAYERS = ("", "cli", "report", "sim", "blocks", "radio", "files", "core", "_kernels", "__version__")
# The blocks and the code that wires them. Other modules import these only inside a function.
WIRING = ("blocks", "sim.engines.flowgraph", "sim.radio.device")
PACKAGE = "gnuradio.timerev"
GNU_RADIO = ("gnuradio", "pmt")


def faults(root: Path) -> Iterator[str]:
    for path in sorted(root.rglob("*.py")):
        parts = path.relative_to(root).with_suffix("").parts
        folder = [*PACKAGE.split("."), *parts[:-1]]
        for line, target, deferred in _imports(ast.parse(path.read_bytes()), folder):
            if fault := _fault(".".join(parts), target, deferred):
                yield f"{path}:{line}: imports {target}, but {fault}"


def _fault(module: str, target: str, deferred: bool) -> str | None:
    wires = _within(module, WIRING)
    if not _within(target, (PACKAGE,)):
        if _within(target, GNU_RADIO) and not wires:
            return f"only {', '.join(WIRING)} may import GNU Radio"
        return None
    inner = target.removeprefix(PACKAGE).lstrip(".")
    if _layer(inner) < _layer(module):
        return f"imports must follow {' -> '.join(LAYERS[1:-1])}"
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
    return LAYERS.index(top) if top in LAYERS else 0


def _within(name: str, parents: tuple[str, ...]) -> bool:
    return any(f"{name}.".startswith(f"{parent}.") for parent in parents)


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(sys.argv[1]))) or 0)
