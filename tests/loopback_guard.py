"""Stops a Python process from connecting to, or looking up, any host but the loopback ones."""

import socket
import sys
from contextlib import contextmanager

LOOPBACK = frozenset({"127.0.0.1", "::1", "localhost"})
LOOKUPS = ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr")
CONTACTS = ("socket.connect", "socket.sendto", "socket.sendmsg")

_guards = []


def _audit(event, arguments):
    """Python calls this before the system call, and an exception here prevents that call."""
    if not _guards or not event.startswith("socket."):
        return
    if event in LOOKUPS:
        host = arguments[0]
    elif event == "socket.getnameinfo":
        host = arguments[0][0]
    elif event in CONTACTS and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    for allowed, blocked in reversed(_guards):
        if host is not None and host not in allowed:
            blocked.append(host)
            raise PermissionError(f"the tests may not contact {host}")


def _audited_first(connect):
    """`connect` resolves a name before it raises its own audit event."""

    def checked(self, address):
        _audit("socket.connect", (self, address))
        return connect(self, address)

    return checked


sys.addaudithook(_audit)
socket.socket.connect = _audited_first(socket.socket.connect)
socket.socket.connect_ex = _audited_first(socket.socket.connect_ex)


def install(allowed=LOOPBACK):
    """Guard the process from now on. Returns the list that collects the hosts refused."""
    _guards.append((allowed, []))
    return _guards[-1][1]


@contextmanager
def guarded(allowed=LOOPBACK):
    """Guard a block, and yield the list of hosts refused."""
    try:
        yield install(allowed)
    finally:
        _guards.pop()
