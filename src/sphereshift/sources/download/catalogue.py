"""Login and granule search through earthaccess, at the addresses that the settings give.

This uses earthaccess's classes. Its `login` function keeps global state, and also probes a cloud
metadata address to learn where it runs.
"""

import dataclasses
import os
import re
import warnings
from datetime import date
from typing import Any

import earthaccess
import requests
from earthaccess.system import CMRBaseURL, EDLHostname

from sphereshift.errors import InputError
from sphereshift.sources.download import earthdata
from sphereshift.sources.download.granule import PRODUCTS, VERSION, Granule
from sphereshift.sources.download.settings import Merra2Settings
from sphereshift.sources.download.transfer import RefusedError, Retrier, TransientError, watched

PAGE_SIZE = 200
SEARCH_AFTER = "cmr-search-after"


class Account(earthaccess.Auth):
    """An Earthdata login whose sessions have time limits and raise the transfer errors."""

    def __init__(self, settings: Merra2Settings) -> None:
        super().__init__()
        self._settings = settings
        self.system = dataclasses.replace(
            self.system,
            cmr_base_url=CMRBaseURL(settings.catalogue_url.rstrip("/") + "/"),
            edl_hostname=EDLHostname(earthdata.login_host(settings)),
        )
        self.EDL_FIND_OR_CREATE_TOKEN_URL = (
            settings.login_url.rstrip("/") + "/api/users/find_or_create_token"
        )

    def get_session(self) -> requests.Session:
        """A new session that carries the token."""
        session = super().get_session()
        # Without an `auth`, requests would put a netrc file's default login in the token's place.
        session.auth = lambda request: request
        return watched(session, self._settings)


def log_in(settings: Merra2Settings, retrier: Retrier) -> Account:
    """Log in with the credentials at hand. Never prompts."""
    strategy = earthdata.require_credentials(settings)
    # earthaccess takes the variable as it stands, and prefers even a blank one to a password.
    if token := os.environ.pop("EARTHDATA_TOKEN", "").strip():
        os.environ["EARTHDATA_TOKEN"] = token
    account = Account(settings)
    try:
        retrier.run(lambda: account.login(strategy), f"The login at {settings.login_url}")
    except RefusedError as error:
        raise earthdata.refusal(settings, f"the login server answered {error}") from None
    return account


def _search(query: earthaccess.DataGranules, retrier: Retrier, subject: str) -> list[str]:
    """Page to the catalogue's own count: earthaccess takes any short page for the last one."""
    replies: list[requests.Response] = []
    names: list[str] = []

    def keep(response: requests.Response, **_: Any) -> None:
        if response.headers.get("cmr-time-out", "").lower() == "true":
            raise TransientError("the catalogue ran out of time and sent a partial list")
        replies.append(response)

    def next_page() -> bool:
        try:
            with warnings.catch_warnings(action="ignore", category=FutureWarning):
                page = [granule["umm"]["GranuleUR"] for granule in query.get(PAGE_SIZE)]
            headers = replies[-1].headers
            more = len(names) + len(page) < int(headers["cmr-hits"])
        except (KeyError, TypeError, ValueError):
            raise TransientError("the reply is not a list of granules") from None
        if more and not (page and SEARCH_AFTER in headers):
            raise TransientError("the catalogue's list stops short of its own count")
        if more:
            query.headers[SEARCH_AFTER] = headers[SEARCH_AFTER]
        names.extend(page)
        return more

    query.session.hooks["response"].append(keep)
    with query.session:
        while retrier.run(next_page, subject):
            pass
    return names


def granules_of(
    year: int, settings: Merra2Settings, account: Account, retrier: Retrier
) -> dict[date, Granule]:
    """The catalogue's granule for each day. Of two, the reprocessed one (401 over 400) wins."""
    product = PRODUCTS[settings.variable]
    query = earthaccess.DataGranules(account).parameters(
        short_name=product.short_name,
        version=VERSION,
        temporal=(date(year, 1, 1), date(year, 12, 31)),
    )
    subject = f"The search for {product.short_name} in {year} at {settings.catalogue_url}"
    try:
        names = _search(query, retrier, subject)
    except RefusedError as error:
        if error.status in (401, 403):
            raise earthdata.refusal(settings, f"the catalogue answered {error}") from None
        raise InputError(f"{subject} got {error}. Check download.catalogue_url.") from None
    pattern = re.compile(rf".*MERRA2_(\d{{3}})\.{product.file_type}\.({year}\d{{4}})\.nc4")
    matches = filter(None, map(pattern.fullmatch, names))
    found = [Granule(date.fromisoformat(match[2]), int(match[1]), match[0]) for match in matches]
    if not found:
        raise InputError(f"{subject} found nothing. Check `years` and download.catalogue_url.")
    return {granule.day: granule for granule in sorted(found)}
