"""The tables of a case file that face the plant: sources, publishing and the schedule."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rto.case.fields import AnyCase, Duration, Table, Wait

_MODES = ("None", "Sign", "SignAndEncrypt")
_POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")


def _spelt(*names: str) -> BeforeValidator:
    """Takes these names in any case, and with underscores, hyphens or spaces."""
    known = {name.lower(): name for name in names}
    return BeforeValidator(lambda text: known.get("".join(filter(str.isalnum, str(text))).lower(), text))


def _user(name: str | None) -> str | None:
    r"""TOML reads "PLANT\rto" with a carriage return, and the failed logins could lock an account."""
    if set(name or "") & set("\b\t\n\f\r"):
        raise ValueError(r"holds a control character; write a backslash in single quotes, as in 'PLANT\rto'")
    return name


class OpcAccess(Table):
    """How to reach a live system. Beyond `url`, `timeout` and the login, the keys are for OPC UA."""

    url: str | None = Field(default=None, repr=False)
    timeout: Duration = timedelta(seconds=10)
    user: Annotated[str | None, AfterValidator(_user)] = None
    password: str | None = Field(default=None, repr=False)
    security: Annotated[Literal["None", "Sign", "SignAndEncrypt"] | None, _spelt(*_MODES)] = None
    security_policy: Annotated[
        Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"], _spelt(*_POLICIES)
    ] = "Basic256Sha256"
    certificate: str | None = None
    private_key: str | None = None
    server_certificate: str | None = None
    min_service_level: Annotated[int, Field(ge=0, le=255)] = 200

    @property
    def is_opc(self) -> bool:
        return (self.url or "").lower().startswith("opc.tcp://")

    @model_validator(mode="after")
    def _whole_security(self) -> Self:
        files = {key: getattr(self, key) for key in ("certificate", "private_key", "server_certificate")}
        if self.security == "None":
            if any(files.values()):
                raise ValueError('security = "None" uses no certificates; remove it, or them')
        elif (self.security or any(files.values())) and not all(files.values()):
            missing = " and ".join(key for key, path in files.items() if not path)
            raise ValueError(f"a secure connection also needs {missing}")
        return self


class ExtraSource(OpcAccess):
    file: str | None = None
    max_age: Duration | None = None
    timezone: str | None = None
    clock: Annotated[Literal["local", "source"], AnyCase] = "local"
    clock_tolerance: Duration = timedelta(minutes=1)
    # Exports and SQL tables
    layout: str | None = None
    time_column: str | int | None = None
    tag_column: str | int | None = None
    value_column: str | int | None = None
    quality_column: str | int | None = None
    good_quality: str | int | list[str | int] | None = None
    time_format: str | None = None
    table: str | None = None
    # Exports
    dates: Annotated[Literal["day-first", "month-first"] | None, AnyCase] = None
    sheet: str | int | None = None
    header_row: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    start: str | None = None
    interval: str | None = None
    # OPC UA
    history: Annotated[Literal["auto", "server", "buffer"], AnyCase] = "auto"
    sampling: Duration | None = None
    # PI Web API
    server: str | None = None
    login: Annotated[Literal["basic", "bearer", "kerberos"] | None, AnyCase] = None
    token_file: str | None = None
    certificate_authority: str | None = None

    @property
    def is_pi(self) -> bool:
        return (self.url or "").lower().startswith(("https://", "http://"))

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        self._at_most_one("file", "url")
        if self.file is None and self.url is None:
            raise ValueError('name a file = "history.csv", or the url of a historian or an OPC UA server')
        if self.is_pi and self.certificate:
            raise ValueError("certificate is for OPC UA; PI Web API is verified by certificate_authority")
        return self


class SourceTable(ExtraSource):
    window: Duration = timedelta(hours=1)
    min_good: Annotated[float, Field(gt=0, le=1)] = 0.5


class PublishTable(OpcAccess):
    valid_for: Duration | None = None
    closed_loop: bool = False
    switch: str | None = None
    sequence: str | None = None
    heartbeat: str | None = None
    write: dict[str, str] = {}

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if self.url is not None and not self.is_opc:
            raise ValueError("url must start with opc.tcp://; the database is set under [store]")
        if self.closed_loop and not (self.switch and self.sequence and self.write):
            raise ValueError("closed_loop needs the operator's switch, a sequence node and [publish.write]")
        nodes = [node for node in (self.switch, self.sequence, self.heartbeat, *self.write.values()) if node]
        if twice := [node for node in nodes if nodes.count(node) > 1]:
            raise ValueError(f'the node "{twice[0]}" is used twice')
        return self


class ScheduleTable(Table):
    every: Wait | None = None
    deadline: Duration = timedelta(minutes=15)
    settle: Wait | None = None
    max_failures: Annotated[int, Field(ge=1)] = 3


class StoreTable(Table):
    url: str = Field(default="sqlite:///rto.db", repr=False)
    retention: Duration | None = None
    timeout: Duration = timedelta(seconds=30)
