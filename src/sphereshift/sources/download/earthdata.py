"""Where the user's Earthdata credentials are. Needs no network, and returns no secret."""

import netrc
import os
import re
from pathlib import Path
from urllib.parse import urlsplit

from sphereshift.errors import InputError
from sphereshift.sources.download.settings import Merra2Settings

APPROVE = 'approve the applications "NASA GESDISC DATA ARCHIVE" and "Hyrax in the Cloud"'


def login_host(settings: Merra2Settings) -> str:
    """The only host that may see the password."""
    return str(urlsplit(settings.login_url).hostname)


def refusal(settings: Merra2Settings, cause: str) -> InputError:
    """The error for credentials that a server does not accept."""
    return InputError(
        f"Earthdata did not accept your credentials: {cause}. Renew EARTHDATA_TOKEN if it has "
        f"expired, or check your user name and password. At {settings.login_url}, {APPROVE}. "
        "Then run again: what is already downloaded is kept."
    )


def _netrc_has_login(path: Path, host: str) -> bool:
    try:
        entry = netrc.netrc(path).hosts.get(host)
    except FileNotFoundError:
        return False
    except (netrc.NetrcParseError, OSError, UnicodeError):
        # The parser's own message quotes the file, and so perhaps a password.
        raise InputError(
            f"{path} cannot be read as a netrc file. Write its entry as "
            f"`machine {host} login NAME password PASSWORD`, or set EARTHDATA_TOKEN."
        ) from None
    return entry is not None and bool(entry[0] and entry[2])


def require_credentials(settings: Merra2Settings | None = None) -> str:
    """Name the earthaccess strategy that will find credentials, or say how to provide them."""
    settings = settings or Merra2Settings()
    token = os.environ.get("EARTHDATA_TOKEN", "").strip()
    if token and not re.fullmatch(r"[!-~]+", token):
        raise InputError(
            "EARTHDATA_TOKEN holds a space, a line break or a character that no token has. "
            "Set it to the token alone."
        )
    if token or (os.environ.get("EARTHDATA_USERNAME") and os.environ.get("EARTHDATA_PASSWORD")):
        return "environment"
    path = Path(
        os.environ.get("NETRC") or Path.home() / ("_netrc" if os.name == "nt" else ".netrc")
    )
    host = login_host(settings)
    if _netrc_has_login(path, host):
        return "netrc"
    raise InputError(
        "Daily MERRA-2 needs an Earthdata login, and none was found. Register at "
        f"{settings.login_url} and {APPROVE}. Then set EARTHDATA_TOKEN, or both "
        f"EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or add `machine {host} login NAME password "
        f"PASSWORD` to {path}. The sources merra2_monthly and ncep need no login."
    )
