"""The user's Earthdata credentials: where they are, and what to do if they are refused.

Needs no network, and returns no secret.
"""

import hashlib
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


def is_on_login_host(address: str, settings: Merra2Settings) -> bool:
    """Whether users may be sent to `address`, where they will type their password."""
    try:
        parts = urlsplit(address)
    except ValueError:
        return False
    plain = re.fullmatch(r"[!-~]+", address) and "\\" not in address and "@" not in parts.netloc
    secure = parts.scheme in ("https", urlsplit(settings.login_url).scheme)
    return bool(plain) and secure and parts.hostname == login_host(settings)


def refusal(settings: Merra2Settings, cause: str, resolution_url: str = "") -> InputError:
    """The error for credentials that a server does not accept, or for a licence to accept first."""
    if is_on_login_host(resolution_url, settings):
        return InputError(
            f"Earthdata needs your consent first: {cause}. Open {resolution_url} in a browser, log "
            "in and agree. Then run again: what is already downloaded is kept."
        )
    return InputError(
        f"Earthdata did not accept your credentials: {cause}. Renew EARTHDATA_TOKEN if it has "
        f"expired, or check your user name and password. At {settings.login_url}, {APPROVE}. "
        "Then run again: what is already downloaded is kept."
    )


def _netrc_path() -> Path:
    return Path(
        os.environ.get("NETRC") or Path.home() / ("_netrc" if os.name == "nt" else ".netrc")
    )


def _netrc_login(path: Path, host: str) -> tuple[str, str] | None:
    try:
        entry = netrc.netrc(path).hosts.get(host)
    except FileNotFoundError:
        return None
    except (netrc.NetrcParseError, OSError, UnicodeError):
        # The parser's own message quotes the file, and so perhaps a password.
        raise InputError(
            f"{path} cannot be read as a netrc file. Write its entry as "
            f"`machine {host} login NAME password PASSWORD`, or set EARTHDATA_TOKEN."
        ) from None
    return (entry[0], entry[2]) if entry and entry[0] and entry[2] else None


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
    path, host = _netrc_path(), login_host(settings)
    if _netrc_login(path, host):
        return "netrc"
    raise InputError(
        "Daily MERRA-2 needs an Earthdata login, and none was found. Register at "
        f"{settings.login_url} and {APPROVE}. Then set EARTHDATA_TOKEN, or both "
        f"EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or add `machine {host} login NAME password "
        f"PASSWORD` to {path}. The sources merra2_monthly and ncep need no login."
    )


def refusal_record(settings: Merra2Settings, folder: Path) -> Path | None:
    """The file in `folder` that exists if the password at hand was refused. None for a token.

    It is named by 24 bits of a slow hash: enough to notice a new password, too few to find one.
    """
    if require_credentials(settings) == "netrc":
        login = _netrc_login(_netrc_path(), login_host(settings))
    elif os.environ.get("EARTHDATA_TOKEN", "").strip():
        return None
    else:
        login = os.environ["EARTHDATA_USERNAME"], os.environ["EARTHDATA_PASSWORD"]
    salt = settings.login_url.rstrip("/").encode()
    # 24 bits are enough to notice a change, and too few to recover the password.
    digest = hashlib.pbkdf2_hmac("sha256", ascii(login).encode(), salt, 100_000, dklen=3)
    return folder / f"refused-login-{digest.hex()}.txt"
