"""Requests to one PI Web API server: the login, TLS, redirects, waiting when it is busy, and its errors."""

import json
import re
import ssl
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from http.client import HTTPException
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlencode, urljoin, urlsplit

import requests
from requests.adapters import HTTPAdapter

from rto.case.plant_tables import ExtraSource
from rto.case.secrets import redact
from rto.errors import CaseError, DataError, missing_extra
from rto.files import decode
from rto.plant.interface import PlantDown
from rto.plant.refusals import LoginRefused, Refused

BUSY_WAITS = (0.5, 1.0, 2.0, 4.0)  # s, unless the server names a longer one
MAX_REDIRECTS = 3
MAX_BYTES = 200_000_000  # of one answer
_LOOPBACK = ("127.0.0.1", "::1", "localhost")
_NOT_PEM = "it is not in PEM form; export it as Base-64, or convert it with openssl x509 -inform der"
_NO_TLS = re.compile("VERSION|PROTOCOL|RECORD_LAYER|HANDSHAKE_FAILURE|CERTIFICATE|UNKNOWN_CA|ACCESS_DENIED")


class TooMuch(DataError):
    """The request asks for more items than the server gives in one call; `limit`, if it says how many."""

    limit = 0


class TooLong(DataError):
    """The request's address is longer than the server takes."""


class _SystemTrust(HTTPAdapter):
    """Also trusts the operating system's authorities, which is where a Windows domain puts the plant's."""

    def init_poolmanager(self, *arguments: Any, **options: Any) -> None:
        super().init_poolmanager(*arguments, **options, ssl_context=ssl.create_default_context())


def errors_in(part: Any) -> str:
    """The server's own words for what went wrong, in any of the shapes that it gives them."""
    if isinstance(part, dict):
        return errors_in([part.get(key) for key in ("WebException", "Exception", "Errors", "Message")])
    if isinstance(part, list):
        return " ".join(filter(None, map(errors_in, part)))[:300]
    return " ".join(str(part or "").split())


def _check_basic_offered(challenge: str) -> None:
    """A server that takes only another kind of login refuses the right password too."""
    offered = set(re.findall(r"(?:^|,) *(basic|bearer|negotiate)\b", challenge.lower()))
    if offered and "basic" not in offered:
        other = "kerberos" if "negotiate" in offered else "bearer"
        raise LoginRefused(
            f'refuses the login (HTTP 401), and offers no basic one; set login = "{other}", '
            "or check user and password"
        )


def _origin(url: str) -> tuple[str, str | None, int]:
    parts = urlsplit(url)
    return parts.scheme, parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)


class Client:
    def __init__(self, table: ExtraSource, folder: Path) -> None:
        self._table, self._folder, self._timeout = table, folder, table.timeout.total_seconds()
        scheme, _, rest = (table.url or "").partition("://")
        login, _, place = rest.rpartition("@")
        user, _, password = map(unquote, login.partition(":"))
        self._user, self._password = table.user or user, table.password or password
        try:
            parts = urlsplit(f"{scheme}://{place}")
            if not _origin(parts.geturl())[1] or parts.query or parts.fragment:
                raise ValueError
        except ValueError:
            raise CaseError('url is not a PI Web API address such as "https://host/piwebapi"') from None
        self.url = f"{parts.scheme}://{parts.netloc}{parts.path.rstrip('/') or '/piwebapi'}"
        self._login = table.login or ("bearer" if table.token_file else "basic" if self._user else None)
        if self._login == "basic" and not self._user or self._password and not self._login:
            raise CaseError(f'{self.url}: give user and password, or a token with login = "bearer"')
        if self._login == "bearer" and bool(self._password) == bool(table.token_file):
            raise CaseError(f"{self.url}: give the token either as password or in a token_file")
        if self._login and parts.scheme == "http" and parts.hostname not in _LOOPBACK:
            raise CaseError(f"{self.url}: a login would cross the network as plain text; use https://")
        self._session: requests.Session | None = None
        self._busy_until = 0.0  # monotonic

    def _path(self, name: str) -> Path:
        return self._folder / Path(name.replace("\\", "/")).expanduser()

    def _connect(self) -> requests.Session:
        session = requests.Session()
        session.trust_env = False  # no proxy, login or authority but the case's own
        session.headers.update({"Accept": "application/json", "Cache-Control": "no-cache"})
        if self._table.certificate_authority:
            path = self._path(self._table.certificate_authority)
            try:
                ssl.create_default_context(cafile=path)
            except OSError as error:
                cause = _NOT_PEM if isinstance(error, ssl.SSLError) else error.strerror
                raise CaseError(f"certificate_authority {path} cannot be read: {cause}") from None
            session.verify = str(path)
        elif self.url.startswith("https:"):
            session.mount("https://", _SystemTrust())
        if self._login == "basic":
            session.auth = requests.auth.HTTPBasicAuth(self._user.encode(), self._password.encode())
        elif self._login == "kerberos":
            session.auth = self._kerberos()
        return session

    def _kerberos(self) -> Callable[[requests.PreparedRequest], requests.PreparedRequest]:
        try:
            library = import_module("requests_kerberos")
        except ImportError:
            raise missing_extra("A Kerberos login", "kerberos") from None
        # TLS proves who the server is. A ticket sent at once saves a second request for each.
        plain = library.HTTPKerberosAuth(library.DISABLED, force_preemptive=True)

        def sign(request: requests.PreparedRequest) -> requests.PreparedRequest:
            try:
                return plain(request)
            except library.exceptions.KerberosExchangeError as error:
                raise Refused(f"no Kerberos ticket could be had for it ({errors_in([error])})") from None

        return sign

    def _token(self) -> str:
        """Read for each request: tokens expire, and another program renews the file."""
        token = self._password
        if self._table.token_file:
            try:
                token = decode((path := self._path(self._table.token_file)).read_bytes())[0]
            except OSError as error:
                raise CaseError(f"token_file {path} cannot be read: {error.strerror}") from None
        if not re.fullmatch("[!-~]+", token := token.strip()):
            raise CaseError('the token is empty, or not one word; leave out "Bearer"')
        return token

    def get(self, route: str, **parameters: Any) -> list[Any]:
        """The `Items` of an answer."""
        url, secrets = f"{self.url}/{route}?{urlencode(parameters, doseq=True, quote_via=quote)}", []
        headers = {}
        if self._login == "bearer":
            secrets.append(self._token())
            headers["Authorization"] = f"Bearer {secrets[0]}"
        try:
            return self._items(*self._answer(url, headers))
        except DataError as error:  # a gateway may echo the request
            error.args = (redact(str(error), secrets),)
            raise

    def _answer(self, url: str, headers: Mapping[str, str]) -> tuple[int, bytes]:
        waits, redirects = list(BUSY_WAITS), 0
        if time.monotonic() < self._busy_until:
            raise PlantDown("is busy, and has asked to be left alone for a while")
        while True:
            response, body = self._send(url, headers)
            if response.is_redirect:
                url, redirects = self._same_server(url, response.headers["Location"]), redirects + 1
                if redirects > MAX_REDIRECTS:
                    raise Refused("redirects again and again; check url")
            elif response.status_code in (429, 503):
                asked = response.headers.get("Retry-After", "")
                wait = min(float(asked), 600) if re.fullmatch("[0-9]+", asked) else 0
                if not waits or wait > max(self._timeout, BUSY_WAITS[-1]):
                    self._busy_until = time.monotonic() + max(wait, 2 * BUSY_WAITS[-1])
                    raise PlantDown(f"is busy (HTTP {response.status_code}), also after waiting")
                time.sleep(max(wait, waits.pop(0)))
            else:
                if response.status_code == 401 and self._login == "basic":
                    _check_basic_offered(response.headers.get("WWW-Authenticate", ""))
                return response.status_code, body

    def _same_server(self, url: str, location: str) -> str:
        with suppress(ValueError):
            if _origin(target := urljoin(url, location)) == _origin(self.url):
                return target
        raise Refused(
            f'redirects to "{location.partition("?")[0][:100]}", where rto does not follow with its login; '
            "if that is the right server, put it in url"
        )

    def _send(self, url: str, headers: Mapping[str, str]) -> tuple[requests.Response, bytes]:
        session = self._session = self._session or self._connect()
        body, deadline = bytearray(), time.monotonic() + 3 * self._timeout
        try:
            with session.get(
                url, headers=headers, timeout=self._timeout, allow_redirects=False, stream=True
            ) as response:
                for chunk in response.iter_content(16384):
                    body += chunk
                    if len(body) > MAX_BYTES or time.monotonic() > deadline:
                        raise requests.Timeout
            return response, bytes(body)
        except (requests.RequestException, ValueError) as error:
            self.close()
            cause: BaseException = error
            while deeper := cause.__cause__ or cause.__context__:
                cause = deeper
            if isinstance(cause, ssl.SSLCertVerificationError):
                raise Refused(
                    f"its certificate is not trusted ({cause.verify_message}); set certificate_authority to "
                    "the plant's, and use the host name that is on the certificate"
                ) from None
            if isinstance(error, requests.Timeout) or isinstance(cause, TimeoutError):
                raise PlantDown(f"gives no answer in time (timeout is {self._timeout:g} s)") from None
            if isinstance(cause, ssl.SSLError) and _NO_TLS.search(reason := str(cause.reason)):
                raise Refused(
                    f"refuses a secure connection ({reason}); check the port, and that it serves https"
                ) from None
            said = getattr(cause, "strerror", None) or cause
            if isinstance(cause, ConnectionResetError | HTTPException | ssl.SSLError):
                hint = "; if it serves https, write that in url" * url.startswith("http:")
                raise PlantDown(f"broke off the connection ({said}){hint}") from None
            raise PlantDown(f"cannot be reached: {said}") from None

    def _items(self, status: int, body: bytes) -> list[Any]:
        try:
            content = json.loads(body)
        except (ValueError, RecursionError):
            content = None
        said = errors_in(content) if isinstance(content, dict) else ""
        if status < 300 and isinstance(content, dict):
            if isinstance(late := content.get("WebException"), dict):  # it failed after it had begun to send
                status = code if isinstance(code := late.get("StatusCode"), int) and code >= 400 else 500
            elif not said and isinstance(content.get("Items"), list):
                return list(content["Items"])
        detail = f"HTTP {status}{': ' if said else ''}{said}"
        if status in (401, 403):
            if self._login == "basic":
                doubt = "user and password" if status == 401 else "that this user may read the points"
                raise LoginRefused(f"refuses the login ({detail}); check {doubt}")
            advice = {"bearer": "check the token", "kerberos": "check this account's rights"}
            raise Refused(f"refuses the login ({detail}); {advice.get(self._login or '', 'give it one')}")
        if status == 414 or (status == 400 and b"too long" in body.lower()):
            raise TooLong(f"refuses an address as too long ({detail})")
        if status == 400 and "maximum allowed" in said:
            error = TooMuch(f"refuses to give that many values ({detail})")
            if stated := re.search(r"maximum allowed\D{0,3}(\d[\d,]*)", said):
                error.limit = int(stated[1].replace(",", ""))
            raise error
        if status >= 500 or status in (408, 429) or (status < 300 and body.lstrip()[:1] == b"{"):
            raise PlantDown(f"could not give a whole answer ({detail})")
        if said:
            raise Refused(f"refuses the request ({detail})")
        raise Refused(f'does not answer as PI Web API does ({detail}); url should end in "/piwebapi"')

    def close(self) -> None:
        if self._session is not None:
            self._session.close()
        self._session = None
