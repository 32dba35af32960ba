"""Finds what would break a user of a released interface. Additions break nobody."""

import operator

_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_WIDER_TYPES = {"enum": ("string", "raw"), "int": ("real", "raw"), "real": ("raw",)}


def breaks(released, today):
    """A line for each entry of `released` (see interface.py) that `today` does not keep."""
    found = [f"{name} is gone" for name in released if name not in today]
    for name in sorted(released.keys() & today.keys()):
        for aspect, old in released[name].items():
            new = today[name].get(aspect)
            if aspect not in today[name] or not _KEEPS.get(aspect, operator.eq)(old, new):
                found.append(f"{name}: {aspect} was {old}, and is {new}")
    return found


def _keeps_arguments(old, new):
    positional = [each for each in old if each[1] in _POSITIONAL]
    now = {name: (kind, default) for name, kind, default in new}
    for name, kind, default in old:
        new_kind, new_default = now.pop(name, (None, None))
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD") or default not in (None, new_default):
            return False
    in_place = [each[0] for each in new[: len(positional)]] == [each[0] for each in positional]
    return in_place and all(default or kind.startswith("VAR_") for kind, default in now.values())


def _keeps_choices(old, new):
    """None takes any value."""
    return new is None or (old is not None and set(old) <= set(new))


def _keeps_order(old, new):
    return [each for each in new if each in old] == old


def _keeps_ports(old, new):
    before, now = _by_saved_key(old), _by_saved_key(new)
    return _keeps_order(list(before), list(now)) and all(
        optional or not before.get(key, True) for key, optional in now.items()
    )


def _by_saved_key(ports):
    found, streams = {}, 0
    for domain, key, optional in ports:
        streams += domain == "stream"
        found[(streams, key) if domain == "stream" else key] = optional
    return found


_KEEPS = {
    "arguments": _keeps_arguments,
    "choices": _keeps_choices,
    "dtype": lambda old, new: new == old or new in _WIDER_TYPES.get(old, ()),
    "inputs": _keeps_ports,
    "order": _keeps_order,
    "outputs": _keeps_ports,
    "required": operator.ge,
}
