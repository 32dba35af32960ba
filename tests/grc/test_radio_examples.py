"""The virtual radio's demonstration, and the two hosts' pair through the real UHD blocks."""

import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from links import wait_until

HEARD = "top.receiver.status()"
EVMS = f"[scheme.evm for scheme in {HEARD}.schemes.values()]"


def test_virtual_radio_shows_the_link_and_follows_the_sliders(examples, tmp_path):
    labels = "[top._transmitter_label_label.text(), top._receiver_label_label.text()]"
    settled = f"{HEARD}.schemes['etr'].bursts > 10"
    steps = [
        {"until": f"{settled} and 'ETR: EVM' in {labels}[1]", "read": labels},
        {"until": "top.cir_plot.nitems_read(0)", "read": f"[{HEARD}.snr_db, *{EVMS}]"},
        {"slide": {"snr_db": 30}},
        {"until": f"{HEARD}.snr_db > 25", "read": "top.etr_constellation.nitems_read(0)"},
    ]
    (sent, heard), (snr_db, tr_evm, etr_evm), _, drawn = examples.run_qt(
        "virtual_radio", steps, tmp_path
    )
    assert "late 0, underflows 0" in sent
    assert "overflows" in heard
    assert snr_db == pytest.approx(20, abs=4)
    assert etr_evm < tr_evm
    assert drawn


@pytest.fixture(scope="module")
def two_hosts(examples, usrp_rig, tmp_path_factory):
    """What each host read once the link was up. The transmitter starts first."""
    rig, folder = (
        usrp_rig(snr_db=25, impairments={"drop_rate": 0}),
        tmp_path_factory.mktemp("hosts"),
    )
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"

    def host(name, device, ready, read):
        """Runs until both hosts are ready."""
        (folder / name).mkdir()
        path = f"__import__('pathlib').Path({str(folder)!r})"
        steps = [
            {"until": ready, "read": read},
            {"read": f"({path} / '{name}.ready').touch()"},
            {"until": f"len(list({path}.glob('*.ready'))) == 2"},
        ]
        options = ["--device", device, "--address", address]
        return examples.run_qt(f"two_hosts_{name}", steps, folder / name, options)[0]

    sent = "top.transmitter.status()"
    with ThreadPoolExecutor() as pool:
        counts = f"[{sent}.malformed, {sent}.clipped]"
        transmitter = pool.submit(host, "transmitter", rig.address(), f"{sent}.bursts", counts)
        wait_until(lambda: transmitter.done() or rig.report()["streams"])
        results = f"[{HEARD}.schemes['etr'].tally.rate, *{EVMS}]"
        heard = host("receiver", rig.receiver_address(), f"{HEARD}.found >= 20", results)
        return transmitter.result(), heard, rig.report()


def test_two_hosts_transmitter_sends_timed_bursts(two_hosts):
    (malformed, clipped), _, report = two_hosts
    assert malformed == clipped == report["untimed"] == 0
    assert report["bursts"] > 20


def test_two_hosts_receiver_decodes(two_hosts):
    _, (etr_rate, tr_evm, etr_evm), _ = two_hosts
    assert etr_rate < 1e-4
    assert etr_evm < tr_evm
