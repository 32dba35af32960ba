"""Which of a network analyser's S-parameters are the channel."""

import re

from .raw import Several

Pair = tuple[int, int]


def choose(
    pairs: list[Pair], variable: str | None, rx: int | Several | None
) -> tuple[list[int], str]:
    """Places in `pairs`, which are (receiving, sending) ports counted from 1, and a note."""
    paths = [pair for pair in pairs if pair[0] != pair[1]]
    receivers = sorted({pair[0] for pair in paths})
    if isinstance(rx, Several):
        held = [_parse(name, pairs) for name in variable.split(",")] if variable else sorted(paths)
        wanted = _matrix(held, rx.wanted)
    elif variable:
        wanted = [_parse(name, pairs) for name in variable.split(",")]
        if rx is not None and any(pair[0] != rx for pair in wanted):
            raise ValueError(f"--variable {variable} is not received at port {rx}; drop --rx")
    elif not paths:
        raise ValueError(
            f"it holds only reflections, and no path between antennas; "
            f"--variable {_name(pairs[0])} reads one all the same"
        )
    elif rx is not None:
        if rx not in receivers:
            raise ValueError(f"--rx must be one of its ports, {_listed(receivers)}, not {rx}")
        wanted = sorted(pair for pair in paths if pair[0] == rx)
    elif len(receivers) == 1:
        wanted = sorted(paths)
    elif set(paths) == {(1, 2), (2, 1)}:
        wanted = [(2, 1)]
    else:
        raise ValueError(
            f"any of ports {_listed(receivers)} may be the receiver; name it with --rx, "
            "or list the antennas with --variable, such as S21,S23"
        )
    names = ", ".join(map(_name, wanted))
    note = f"the {'antennas are' if len(wanted) > 1 else 'channel is'} {names}"
    return [pairs.index(pair) for pair in wanted], note


def _matrix(paths: list[Pair], several: int | tuple[int, ...]) -> list[Pair]:
    """From every port that does not receive to each that does."""
    ports = list(dict.fromkeys(pair[0] for pair in paths))
    chosen = ports[:several] if isinstance(several, int) else list(several)
    senders = dict.fromkeys(pair[1] for pair in paths if pair[1] not in chosen)
    wanted = [(receiver, sender) for receiver in chosen for sender in senders]
    if (
        not wanted
        or set(wanted) - set(paths)
        or (isinstance(several, int) and several > len(ports))
    ):
        raise ValueError(
            f"the receivers must be among its ports {_listed(ports)}, each with a path from every "
            f"port that is left to send, not {several}"
        )
    return wanted


def _parse(name: str, pairs: list[Pair]) -> Pair:
    found = re.fullmatch(r"s(?:(\d)(\d)|(\d{1,4})_(\d{1,4}))", name.strip().lower())
    pair = (int(found[1] or found[3]), int(found[2] or found[4])) if found else None
    if pair is None or pair not in pairs:
        held = ", ".join(map(_name, pairs[:16]))
        raise ValueError(f"--variable must list parameters that it holds ({held}), not {name!r}")
    return pair


def _name(pair: Pair) -> str:
    return f"S{pair[0]}{'_' * (max(pair) > 9)}{pair[1]}"


def _listed(ports: list[int]) -> str:
    return ", ".join(map(str, ports))
