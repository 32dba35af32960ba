"""Sends a block's messages, and a last one that is sure to arrive."""

import time
import weakref
from collections.abc import Callable
from typing import Any

import pmt

from ..base import Block

REPORT_DUE = "report_due"
_SECONDS_BETWEEN_MESSAGES = 0.25


class ReportTimer:
    """Gives a block the output port REPORT_DUE, for a Reporter."""

    def __init__(self, gateway: Any) -> None:
        self._gateway, self._port = gateway, pmt.intern(REPORT_DUE)
        self._fired_at = time.monotonic()
        gateway.message_port_register_out(self._port)

    def poll(self) -> None:
        if time.monotonic() - self._fired_at > _SECONDS_BETWEEN_MESSAGES:
            self._fired_at = time.monotonic()
            self._gateway.message_port_pub(self._port, pmt.PMT_T)


class Reporter(Block):
    """Publishes `report()` on `port` at each REPORT_DUE message, and when the sender ends.

    A listener stops once its sender has ended, so a message from the sender's own stop() is too
    late. This block hears of the end first, and passes it on after the last report.
    """

    def __init__(self, port: str, report: Callable[[], Any]) -> None:
        super().__init__("reporter", [], [])
        self._port, self._report = pmt.intern(port), weakref.WeakMethod(report)
        self.gateway.message_port_register_out(self._port)
        self._listen(REPORT_DUE, "_publish")
        self.gateway.set_msg_handler_pybind(pmt.intern("system"), "_on_system")

    def _publish(self, _: Any = None) -> None:
        report = self._report()
        if report and self._has_listeners(self._port):
            self.gateway.message_port_pub(self._port, report())

    def _on_system(self, message: Any) -> None:
        self._publish()
        self.gateway.system_handler(message)
