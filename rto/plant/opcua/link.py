"""One connection to a server, on a thread of its own, made again whenever it is found broken."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from threading import Thread
from typing import Any, TypeVar
from urllib.parse import unquote, urlsplit

from asyncua import Client, ua
from asyncua.client.ua_client import UaClientState
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509

from rto.case.plant_tables import OpcAccess
from rto.errors import CaseError, RtoError
from rto.plant.interface import PlantDown
from rto.plant.opcua.namespaces import Pins
from rto.plant.opcua.session import Session
from rto.plant.refusals import Backoff, LoginRefused, Refused

T = TypeVar("T")

PATIENCE = 12  # a job of many requests may take this many time-outs
_TRUST = (
    "make the server trust rto's certificate, which it may have put among its rejected ones, "
    "and check that server_certificate is the server's own"
)
_REFUSALS: dict[tuple[str, ...], tuple[type[Refused], str]] = {
    ("BadUser", "BadIdentity"): (LoginRefused, "check user and password"),
    ("BadSecurityPolicy", "BadSecurityMode", "No matching endpoints"): (
        Refused,
        "it does not offer this security and security_policy",
    ),
    ("BadCertificate", "BadSecurity", "BadApplicationSignature"): (Refused, _TRUST),
    ("Server certificate mismatch",): (Refused, "its certificate is not the one in server_certificate"),
}
_LOST = ("BadSession", "BadSecureChannel", "BadConnection", "BadCommunication", "BadTcp", "BadNotConnected")

# asyncua logs a traceback for each lost connection, and whole requests when debugging.
logging.getLogger("asyncua").addHandler(logging.NullHandler())
logging.getLogger("asyncua").propagate = False


def _text(error: BaseException) -> str:
    return (not isinstance(error, ua.UaStatusCodeError) and str(error)) or type(error).__name__


async def _keep_alive(session: Session) -> None:
    """By the session time-out that the server granted, which may be far shorter than was asked for."""
    with suppress(Exception):  # the next job finds a broken connection for itself
        while session.client.session_timeout > 0:
            await asyncio.sleep(max(session.client.session_timeout / 3000, 0.1))
            await session.clock()


class Link:
    def __init__(self, access: OpcAccess, folder: Path) -> None:
        self._access, self._folder = access, folder
        self.timeout = access.timeout.total_seconds()
        login, _, place = (access.url or "").partition("://")[2].rpartition("@")
        user, _, password = map(unquote, login.partition(":"))
        self.url = f"opc.tcp://{place}"
        self._user, self._password = access.user or user, access.password or password
        try:
            parts = urlsplit(self.url)
            if not access.is_opc or not parts.hostname:
                raise ValueError
            if parts.port is None:
                self.url = parts._replace(netloc=f"{parts.netloc.rstrip(':')}:4840").geturl()
        except ValueError:
            raise CaseError('url is not an OPC UA address such as "opc.tcp://host:4840"') from None
        if self._password and not self._user:
            raise CaseError(f"{self.url}: a password needs a user")
        self._running: tuple[asyncio.AbstractEventLoop, Thread] | None = None
        self._session: Session | None = None
        self._keeper: asyncio.Task[None] | None = None
        self._pins, self._backoff = Pins(self.url, folder), Backoff()

    def call(self, job: Callable[[Session], Awaitable[T]]) -> T:
        """Run a job on the link's thread and wait for it. A job that fails is never repeated."""
        if self._running is None:
            loop = asyncio.new_event_loop()
            loop.set_exception_handler(lambda *_: None)  # asyncua's own tasks die with a connection
            self._turn = asyncio.Lock()
            self._running = loop, Thread(target=loop.run_forever, name="rto-opcua", daemon=True)
            self._running[1].start()
        return self._wait(self.run(job))

    def _wait(self, work: Coroutine[Any, Any, T]) -> T:
        assert self._running is not None
        future = asyncio.run_coroutine_threadsafe(work, self._running[0])
        try:
            return future.result()
        finally:
            future.cancel()  # after Ctrl-C, nothing carries on unseen

    async def run(self, job: Callable[[Session], Awaitable[T]]) -> T:
        """`call`, for code that is on the link's thread already."""
        async with self._worded(), asyncio.timeout(PATIENCE * self.timeout):
            async with self._turn:
                if self._session and self._session.client.uaclient.state is not UaClientState.CONNECTED:
                    await self._drop()
                if self._session is None:
                    with self._backoff.guard():
                        self._session = await self._connect()
                    self._keeper = asyncio.create_task(_keep_alive(self._session))
                session = self._session
            try:
                return await job(session)
            except RtoError:
                raise
            except Exception:
                if session is self._session:
                    await self._drop()
                raise

    @asynccontextmanager
    async def _worded(self) -> AsyncIterator[None]:
        try:
            yield
        except RtoError as error:
            raise type(error)(f"{self.url}: {error}") from None
        except Exception as error:  # noqa: BLE001 - asyncua also raises the bare Exception
            text = _text(error)
            if isinstance(error, TimeoutError) or isinstance(error.__cause__, TimeoutError):
                text = f"no answer in time (timeout is {self.timeout:g} s)"
            elif isinstance(error, ua.UaStatusCodeError) and not text.startswith(_LOST):
                raise PlantDown(f"{self.url} turns the request down ({text})") from None
            hint = "; check the server, and the certificates" if self._access.certificate else ""
            raise PlantDown(f"{self.url} cannot be reached: {text}{hint}") from None

    async def _connect(self) -> Session:
        client = Client(self.url, self.timeout, watchdog_intervall=min(self.timeout, 20))
        client.name = client.description = "rto"
        client.session_timeout = 60_000  # ms: a killed process soon frees its place on the server
        if self._user:
            client.set_user(self._user)
            client.set_password(self._password)
        if self._access.certificate:
            await self._secure(client)
        session = Session(client, self._pins, self._access.min_service_level)
        try:
            async with asyncio.timeout(2 * self.timeout):
                await client.connect()
            await session.learn_limits()
        except BaseException as error:
            await self._hang_up(client)
            if refusal := self._refusal(error):
                raise refusal from None
            raise
        return session

    def _refusal(self, error: BaseException) -> Refused | None:
        text = _text(error)
        for signs, (kind, advice) in _REFUSALS.items():
            if text.startswith(signs):
                return kind(f"refuses the connection ({text[:80]}); {advice}")
        # asyncua asserts on a fault in place of a channel; the other is a server that cannot decrypt.
        if isinstance(error, AssertionError) or (self._access.certificate and text == "BadTcpInternalError"):
            advice = _TRUST if self._access.certificate else "it may need security and certificates"
            return Refused(f"refuses to open a channel; {advice}")
        return None

    async def _secure(self, client: Client) -> None:
        access = self._access
        files: dict[str, Any] = {}
        loaded: dict[str, Any] = {}
        for key in ("certificate", "private_key", "server_certificate"):
            path = self._folder / Path(getattr(access, key).replace("\\", "/")).expanduser()
            load = uacrypto.load_private_key if key == "private_key" else uacrypto.load_certificate
            try:
                content = path.read_bytes()
                form = "pem" if b"-----BEGIN" in content else "der"
                loaded[key] = await load(content, extension=form)
            except (OSError, ValueError, TypeError) as error:
                cause = error.strerror if isinstance(error, OSError) else "it is not unencrypted PEM or DER"
                raise CaseError(f"{key} {path} cannot be read: {cause}") from None
            files[key] = uacrypto.CertProperties(content, form)
        if loaded["certificate"].public_key() != loaded["private_key"].public_key():
            raise CaseError("private_key is not the key of certificate")
        with suppress(x509.ExtensionNotFound, IndexError):  # servers insist that the two agree
            names = loaded["certificate"].extensions.get_extension_for_class(x509.SubjectAlternativeName)
            client.application_uri = names.value.get_values_for_type(x509.UniformResourceIdentifier)[0]
        await client.set_security(
            getattr(security_policies, f"SecurityPolicy{access.security_policy}"),
            mode=ua.MessageSecurityMode[access.security or "SignAndEncrypt"],
            **files,
        )

    async def _hang_up(self, client: Client) -> None:
        transport = getattr(client.uaclient.protocol, "transport", None)
        try:
            with suppress(Exception):
                await asyncio.wait_for(client.disconnect(), min(self.timeout, 1))
        finally:
            if transport is not None:
                transport.abort()

    async def _drop(self) -> None:
        session, self._session = self._session, None
        if self._keeper is not None:
            self._keeper.cancel()
        if session is not None:
            await self._hang_up(session.client)

    async def _finish(self) -> None:
        try:
            async with self._turn:
                await self._drop()
        finally:
            while others := asyncio.all_tasks() - {asyncio.current_task()}:
                for task in others:
                    task.cancel()
                await asyncio.wait(others, timeout=0.1)
            await self._drop()
            await asyncio.get_running_loop().shutdown_default_executor()

    def close(self) -> None:
        if self._running is not None:
            loop, thread = self._running
            try:
                self._wait(self._finish())
            finally:
                self._running = None
                loop.call_soon_threadsafe(loop.stop)
                thread.join()
                loop.close()
