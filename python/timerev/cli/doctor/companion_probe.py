"""Run as a script by GNU Radio Companion's Python: prints, as JSON, what that Python sees."""

import inspect
import json
import site
from importlib import import_module, util


def look() -> dict[str, object]:
    gr = import_module("gnuradio.gr")
    config = import_module("gnuradio.grc.core.Config").Config(**config_arguments())
    found = util.find_spec("gnuradio.timerev")
    return {
        "block_paths": config.block_paths,
        "local_blocks_path": gr.prefs().get_string("grc", "local_blocks_path", ""),
        "user_site": site.getusersitepackages() if site.ENABLE_USER_SITE else None,
        "package": found and found.origin,
        "import_fault": import_fault(),
    }


def config_arguments() -> dict[str, object]:
    """conda-forge's GRC wants its prefix, which upstream's of the same version refuses."""
    gr, config = import_module("gnuradio.gr"), import_module("gnuradio.grc.core.Config")
    arguments = {"version": gr.version(), "prefs": gr.prefs(), "install_prefix": gr.prefix()}
    taken = inspect.signature(config.Config).parameters
    return {name: value for name, value in arguments.items() if name in taken}


def import_fault() -> str | None:
    try:
        package = import_module("gnuradio.timerev")
        # A flowgraph needs the blocks and the array functions, but not what `simulate` imports.
        for name in ["design", *set(dir(package)) - set(package.__all__)]:
            getattr(package, name)
    except Exception as fault:
        return str(fault)
    return None


if __name__ == "__main__":
    print(f"\n{json.dumps(look())}")
