"""Where the live page listens, and by which names it may be asked for."""

import re
import socket
from dataclasses import dataclass
from ipaddress import ip_address

from evencell_sim.errors import InputError

_HOST = r"(?:\[(?P<six>[0-9A-Fa-f:.]+)\]|(?P<name>[A-Za-z0-9_.-]+))"
_LISTEN = re.compile(rf"(?:{_HOST}:)?(?P<port>[0-9]{{1,5}})")
_HEADER = re.compile(rf"{_HOST}(?::[0-9]{{1,5}})?")
_EVERYWHERE = ("0.0.0.0", "::")
_MOST_PORT = 65535


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    names: tuple[str, ...] = ()  # that the user has vouched for

    @classmethod
    def parse(cls, text: str, names: tuple[str, ...] = ()) -> Address:
        found = _LISTEN.fullmatch(text)
        if not found or int(found["port"]) > _MOST_PORT:
            raise InputError(
                f"--web: {text[:60]!r} is not [HOST:]PORT, as 8080 or 0.0.0.0:8080 are"
            )
        return cls(found["six"] or found["name"] or "127.0.0.1", int(found["port"]), names)

    def url(self, port: int) -> str:
        host = socket.gethostname() if self.host in _EVERYWHERE else self.host
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/"

    def is_ours(self, header: str) -> bool:
        """A foreign name may be another site's, which has pointed it here to read the page."""
        if not (found := _HEADER.fullmatch(header)):
            return False
        host = _plain(found["six"] or found["name"])
        known = {"localhost", *map(_plain, (self.host, *self.names))}
        if not _is_loopback(self.host):
            own = _plain(socket.gethostname())
            known |= {own, own.partition(".")[0] + ".local"}
        if host in known or _is_loopback(host):
            return True
        return not _is_loopback(self.host) and _is_own_number(host)


def _plain(host: str) -> str:
    return host.lower().removesuffix(".")


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _is_own_number(host: str) -> bool:
    """Only an address of this computer can be bound. Nothing is sent."""
    try:
        family = socket.AF_INET6 if ip_address(host).version == 6 else socket.AF_INET
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.bind((host, 0))
    except ValueError, OSError:
        return False
    return True
