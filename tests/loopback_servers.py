"""Stand-ins for Earthdata Login, the CMR catalogue, OPeNDAP and two file servers, on loopback.

    with serving(tmp_path) as servers:
        config = {"source": "merra2", "years": [1989, 1993], "download": servers.merra2()}
        subprocess.run([...], env=servers.environment())

Inside the block this process, and any Python started with `environment()`, can reach loopback
only. The data are synthetic: noise, seasons, and a tropical eruption throughout `ERUPTION_YEAR`.
"""

import base64
import hashlib
import json
import os
import re
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from unittest import mock
from urllib.parse import parse_qs, unquote, urlsplit

import loopback_data as data
import loopback_guard
from loopback_data import ERUPTION_YEAR

__all__ = ["ERUPTION_YEAR", "PASSWORD", "TOKEN", "USER", "Reply", "Servers", "serving"]

TOKEN = "loopback-token-5f1c"
USER = "loopback-user"
PASSWORD = "loopback-password-93ab"
SIGNATURE = "loopback-signature-77e0"
COLLECTIONS = {
    "M2I3NPASM": ("C1276812879-GES_DISC", "inst3_3d_asm_Np"),
    "M2T1NXAER": ("C1276812830-GES_DISC", "tavg1_2d_aer_Nx"),
}
QUICK = {"first_wait": 0.01, "timeout": 60}


@dataclass(frozen=True)
class Reply:
    """`sent` is the share of the body that goes out before the connection closes."""

    status: int = 200
    body: bytes = b""
    headers: dict = field(default_factory=dict)
    sent: float = 1.0
    announce_length: bool = True


@dataclass(frozen=True)
class Request:
    """`key` is "login", "search", "monthly", an NCEP year, a granule's date, or a page's name."""

    key: object
    path: str
    query: dict
    headers: dict
    moment: float


WEB_PAGE = Reply(body=b"<!DOCTYPE html><html><form>Log in</form></html>")


def cut(reply):
    """A fault: the connection closes halfway through."""
    return replace(reply, sent=0.5)


def cut_silently(reply):
    """A fault: as `cut`, with no announced length to show it."""
    return replace(reply, sent=0.9, announce_length=False)


def stream_of(day):
    if (day.year, day.month) == (2020, 9) or (day.year == 2021 and 6 <= day.month <= 9):
        return 401
    return 100 + 100 * sum(day.year >= first for first in (1992, 2001, 2011))


def granule_name(short_name, day, stream):
    return f"{short_name}.5.12.4:MERRA2_{stream}.{COLLECTIONS[short_name][1]}.{day:%Y%m%d}.nc4"


class Servers:
    """The servers' state. Tests set its attributes, and read `requests`.

    `faults[key]` is a queue, used up one a request: a `Reply` to send in place of the right one,
    or a function that alters the right one.
    """

    def __init__(self, folder):
        self.folder = Path(folder)
        self.urls = {}
        self.requests = []
        self.faults = defaultdict(list)
        self.unlisted_days = set()
        self.absent_days = set()
        self.page_limit = 2000
        self.redirect_data = False
        self.monthly_table = None

    def merra2(self, **changes):
        """The `download:` settings for daily MERRA-2 on a 7 x 8 grid."""
        path = "/collections/{collection}/granules/{granule}.dap.nc4"
        return {
            **QUICK,
            "login_url": self.urls["login"],
            "catalogue_url": self.urls["catalogue"] + "/search/",
            "subset_url": self.urls["opendap"] + path,
            "lat_stride": 60,
            "lon_stride": 72,
            **changes,
        }

    def ncep(self, **changes):
        """The `download:` settings for NCEP, which is served on a 7 x 8 grid."""
        return {**QUICK, "url": self.urls["files"] + "/air.{year}.nc", **changes}

    def merra2_monthly(self, **changes):
        """The `download:` settings for `monthly_table`, by default a synthetic 1986-1995."""
        self.monthly_table = self.monthly_table or data.monthly_table()
        checksum = hashlib.sha256(self.monthly_table).hexdigest()
        return {**QUICK, "url": self.urls["files"] + "/merra2.rda", "sha256": checksum, **changes}

    def environment(self, token=TOKEN):
        """A whole environment for a subprocess: guarded, no proxy, no credential but `token`."""
        kept = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("EARTHDATA_") and not name.lower().endswith("_proxy")
        }
        paths = [self.folder, Path(__file__).parent, os.environ.get("PYTHONPATH")]
        return {
            **kept,
            **({"EARTHDATA_TOKEN": token} if token else {}),
            "NETRC": str(self.folder / "netrc"),
            "no_proxy": "*",
            "PYTHONPATH": os.pathsep.join(str(path) for path in paths if path),
        }

    def asked(self, key):
        return [request for request in self.requests if request.key == key]

    def days_asked(self):
        return [request.key for request in self.requests if isinstance(request.key, date)]

    def answer(self, service, target, headers):
        url = urlsplit(target)
        path = unquote(url.path)
        query = {name: values[0] for name, values in parse_qs(url.query).items()}
        key, reply = getattr(self, f"_{service}")(path, query, headers)
        self.requests.append(Request(key, path, query, headers, time.monotonic()))
        if not self.faults[key]:
            return reply
        fault = self.faults[key].pop(0)
        return fault(reply) if callable(fault) else fault

    def _login(self, path, query, headers):
        if path != "/api/users/find_or_create_token":
            return "login page", WEB_PAGE
        offered = base64.b64decode(headers.get("authorization", "").removeprefix("Basic "))
        if offered != f"{USER}:{PASSWORD}".encode():
            return "login", Reply(401, b"invalid_credentials: " + offered)
        token = {"access_token": TOKEN, "token_type": "Bearer", "expiration_date": "1/1/2099"}
        return "login", Reply(body=json.dumps(token).encode())

    def _catalogue(self, path, query, headers):
        if path != "/search/granules.umm_json" or query.get("version") != "5.12.4":
            return "search", Reply(404)
        first, last = (date.fromisoformat(end[:10]) for end in query["temporal[]"].split(","))
        # The day before touches the range at midnight. A reprocessed day is listed twice.
        days = [first + timedelta(offset) for offset in range(-1, (last - first).days + 1)]
        names = [
            granule_name(query["short_name"], day, stream)
            for day in days
            for stream in sorted({stream_of(day), stream_of(day) // 100 * 100}, reverse=True)
            if day not in self.unlisted_days
        ]
        start = json.loads(headers.get("cmr-search-after", "[0]"))[0]
        page = names[start : start + min(int(query["page_size"]), self.page_limit)]
        items = [{"meta": {}, "umm": {"GranuleUR": name}} for name in page]
        paging = {"CMR-Hits": len(names), "CMR-Search-After": json.dumps([start + len(page)])}
        return "search", Reply(body=json.dumps({"items": items}).encode(), headers=paging)

    def _opendap(self, path, query, headers):
        match = re.fullmatch(
            r"/collections/(.+)/granules/((\w+)\..*\.(\d{8})\.nc4)\.dap\.nc4", path
        )
        if not match:
            return "unknown", Reply(404)
        concept, name, short_name, day = *match.groups()[:3], date.fromisoformat(match[4])
        if headers.get("authorization") != f"Bearer {TOKEN}":
            return day, Reply(302, headers={"Location": self.urls["login"] + "/oauth/authorize"})
        right = (COLLECTIONS[short_name][0], granule_name(short_name, day, stream_of(day)))
        if (concept, name) != right or day in self.absent_days:
            return day, Reply(404)
        if self.redirect_data:
            signed = f"/signed/{day}?dap4.ce={query['dap4.ce']}&signature={SIGNATURE}"
            return day, Reply(307, headers={"Location": self.urls["files"] + signed})
        return day, self._subset(day, query)

    def _subset(self, day, query):
        try:
            return Reply(body=data.granule(day, query["dap4.ce"]))
        except (KeyError, IndexError, ValueError):
            return Reply(400, b"<Error>Malformed constraint</Error>")

    def _files(self, path, query, headers):
        if path.startswith("/signed/"):
            return "signed", self._subset(date.fromisoformat(path[-10:]), query)
        if path == "/merra2.rda":
            return "monthly", Reply(body=self.monthly_table)
        if match := re.fullmatch(r"/air\.(\d{4})\.nc", path):
            return int(match[1]), Reply(body=data.ncep_file(data.ncep_year(int(match[1]))))
        return "unknown", Reply(404)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        headers = {name.lower(): value for name, value in self.headers.items()}
        reply = self.server.state.answer(self.server.service, self.path, headers)
        self.send_response(reply.status)
        for name, value in reply.headers.items():
            self.send_header(name, str(value))
        if reply.announce_length:
            self.send_header("Content-Length", str(len(reply.body)))
        self.end_headers()
        self.wfile.write(reply.body[: int(reply.sent * len(reply.body))])
        self.close_connection = reply.sent < 1 or not reply.announce_length

    def do_POST(self):
        self.do_GET()

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, *_):
        """Keeps standard error for the client, whose output the tests search for secrets."""


@contextmanager
def _listening(state, service):
    with ThreadingTCPServer(("127.0.0.1", 0), _Handler) as server:
        server.daemon_threads, server.state, server.service = True, state, service
        # earthaccess tells the login server from the others by host name alone.
        host = "localhost" if service == "login" else "127.0.0.1"
        state.urls[service] = f"http://{host}:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


@contextmanager
def serving(parent=None):
    """Run the servers, with this process guarded and in their `environment()`."""
    with ExitStack() as stack:
        state = Servers(stack.enter_context(tempfile.TemporaryDirectory(dir=parent)))
        startup = "import loopback_guard\n\nloopback_guard.install()\n"
        (state.folder / "sitecustomize.py").write_text(startup)
        stack.enter_context(mock.patch.dict(os.environ, state.environment(), clear=True))
        blocked = stack.enter_context(loopback_guard.guarded())
        for service in ("login", "catalogue", "opendap", "files"):
            stack.enter_context(_listening(state, service))
        yield state
    assert not blocked, f"the code under test tried to contact {blocked}"
