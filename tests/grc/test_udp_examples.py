"""Datagrams through the coded examples, on loopback."""

import socket
import subprocess
import sys

import numpy as np
from links import SECONDS, wait_until


def datagrams_come_through(examples, name, *arguments):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        entrance = probe.getsockname()
    with socket.socket(type=socket.SOCK_DGRAM) as user:
        user.bind(("127.0.0.1", 0))
        ports = ["--in-port", str(entrance[1]), "--out-port", str(user.getsockname()[1])]
        with subprocess.Popen([sys.executable, examples.program(name), *ports, *arguments]) as link:
            try:
                wait_until(lambda: link.poll() is not None or answers(user, entrance))
                user.settimeout(SECONDS)
                for size in (1, 1200, 8188, 33):
                    datagram = np.random.default_rng(size).bytes(size)
                    user.sendto(datagram, entrance)
                    while (arrived := user.recv(65536)) == b"hello":
                        pass
                    assert arrived == datagram
            finally:
                link.kill()


def answers(user, entrance):
    user.settimeout(0.5)
    user.sendto(b"hello", entrance)
    try:
        return user.recv(65536)
    except TimeoutError:
        return False


def test_udp_virtual_radio_corrects_errors(examples):
    datagrams_come_through(examples, "udp_virtual_radio", "--snr-db", "5")


def test_udp_b210_carries_datagrams_through_uhd(examples, usrp_rig):
    rig = usrp_rig(snr_db=12, seed=1, impairments={"drop_rate": 0})
    datagrams_come_through(examples, "udp_b210", "--device", rig.address(model="B210"))
    assert sorted(rig.report()["streams"]) == [["rx", 2], ["tx", 2]]
