"""Answers the test driver on a Unix socket until its standard input closes: server.py SOCKET.

It needs a process of its own, since gr-uhd holds Python's lock while it waits for a device.
"""

import json
import socketserver
import sys
import threading
from contextlib import suppress

from usrp.air import Air
from usrp.device import Device

devices = {}


def parse(word):
    try:
        return json.loads(word)
    except ValueError:
        return word


def answer(serial, verb, words, payload):
    if verb == "create":
        air = Air(**json.loads(payload))
        devices.update({name: Device(air) for name in (serial, *words)})
        return None
    device = devices[serial]
    arguments = [*map(parse, words), *([payload] if payload else [])]
    with device.air.changed:
        if verb == "report":
            return json.dumps(device.report)
        result = getattr(device, verb)(*arguments)
        if verb in ("write", "read", "activate", "deactivate"):
            device.air.changed.notify_all()
        return result


class Handler(socketserver.StreamRequestHandler):
    def handle(self):
        serial, verb, *words = self.rfile.readline().decode().split()
        try:
            result = answer(serial, verb, words, self.rfile.read())
        except Exception as error:
            result = f"!{type(error).__name__}: {error}"
        parts = list(result) if isinstance(result, tuple) else [result]
        samples = parts.pop() if isinstance(parts[-1], bytes) else b""
        with suppress(ConnectionError):  # the program has ended
            self.wfile.write(" ".join(map(str, parts)).encode() + b"\n" + samples)


class Server(socketserver.ThreadingUnixStreamServer):
    daemon_threads = True
    request_queue_size = 64


if __name__ == "__main__":
    server = Server(sys.argv[1], Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print("ready", flush=True)
    sys.stdin.read()
