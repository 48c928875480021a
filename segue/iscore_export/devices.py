"""The two devices of an exported score: `osc`, which talks with Segue, and `net`, which holds private variables."""

import re
from typing import Any

from segue.common.errors import SegueError, log
from segue.iscore_export.document import Address, Json, Send, device
from segue.petrinet.model.addresses import HOST
from segue.petrinet.model.effects import setting_named
from segue.petrinet.model.patterns.values import Patterned
from segue.petrinet.model.settings import Setting

_EVERY_NETWORK = "0.0.0.0"
_NUMERIC = re.compile(r"\d+(\.\d+){3}")


class ScoreDevices:
    """An address is declared as it is used: score drops messages to any other, and takes triggers on it as true."""

    def __init__(self) -> None:
        self._osc: dict[str, Address] = {}
        self._net: dict[str, Address] = {}

    def variable(self, path: str) -> str:
        """Writing to an input changes score's copy and sends nothing."""
        self._net[path] = Address("<-", 0)
        return "net:" + path

    def input(self, path: str, unheard: Any) -> Send:
        """Returns the message that makes score forget it."""
        self._osc.setdefault(path, Address("<-", unheard))
        return "osc:" + path, unheard

    def impulse(self, path: str) -> str:
        """Returns the trigger that waits for it.

        No other trigger may read `osc`: a message that meets a comparison, `and` or `or` there can deadlock score's
        network and audio threads. Only the audio thread writes to `net`, so its variables are safe to compare.
        """
        self._osc[path] = Address("<-", None)
        return f"{{ %osc:{path}% impulse }}"

    def message(self, path: str, value: Any) -> Send:
        self._osc.setdefault(path, Address("->", value))
        return "osc:" + path, value

    def setting(self, prefix: str, name: str, value: Any) -> Send:
        carried = str(value) if isinstance(value, Patterned) else int(value) if isinstance(value, bool) else value
        setting = setting_named(name)
        assert setting
        self.offer(prefix + name, setting, carried)
        return self.message(prefix + name, carried)

    def offer(self, path: str, setting: Setting, value: Any) -> None:
        """Declares it with its range, for the composer to automate."""
        self._osc[path] = Address("->", value, _domain(setting, value))

    def written(self, segue: tuple[str, int], score: tuple[str, int]) -> list[Json]:
        """For a Segue that listens at `segue`, and sends to `score`."""
        host, own = (HOST if name == "localhost" else name for name, _ in (segue, score))
        if host == _EVERY_NETWORK or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9.-]*", host):
            raise SegueError(
                f'ossia score cannot send to "{host}"; as the host, give the name or address of the computer that '
                "runs Segue, such as 192.168.1.20."
            )
        if _is_loopback(host) and not _is_loopback(own):
            log.warning(
                f"The score is for {own}, but sends to its own computer. "
                "If Segue runs on another, give that one's address as the host."
            )
        # score cannot listen on a name, and a Segue on another computer cannot reach its loopback.
        is_usable = _NUMERIC.fullmatch(own) and (_is_loopback(host) or not _is_loopback(own))
        local, remote = (own if is_usable else _EVERY_NETWORK, score[1]), (host, segue[1])
        # A device with nowhere to send is not created, so the private one names Segue too. It never sends.
        return [device("osc", local, remote, self._osc), device("net", None, remote, self._net)]


def _is_loopback(host: str) -> bool:
    return host.startswith("127.")


def _domain(setting: Setting, value: Any) -> Json | None:
    if isinstance(value, float):
        return {"Float": {"Min": float(setting.low), "Max": float(setting.high)}}
    if isinstance(value, int):
        return {"Int": {"Min": int(setting.low), "Max": int(setting.high)}}
    return (
        {"String": {"Values": list(setting.choices)}} if setting.kind == "choice" and value in setting.choices else None
    )
