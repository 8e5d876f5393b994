"""A stand-in for PI Web API on loopback, after the vendor's Swagger file (1.11.1) and its stated limits.

    server = pi({"FI-101": [(time, 36.0), (time, IO_TIMEOUT), (time, 36.1, {"Questionable": True})]})

`requests` lists the (route, Authorization) asked for. `script` holds answers, (status, body, headers), to
give before the true ones; None is a true one.
"""

import base64
import json
import ssl
from bisect import bisect_left, bisect_right
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qs, urlsplit

import pytest

IO_TIMEOUT = {"Name": "I/O Timeout", "Value": 246, "IsSystem": True}
ARCHIVE = "PISRV"


def _selected(content, fields):
    """What selectedFields leaves, given its dotted names as lists."""
    if isinstance(content, list):
        return [_selected(item, fields) for item in content]
    if [] in fields or not isinstance(content, dict):
        return content
    inner = {key: [field[1:] for field in fields if field[0] == key] for key in content}
    return {key: _selected(content[key], own) for key, own in inner.items() if own}


def _timed(time, value, flags=None):
    good = not (isinstance(value, dict) and value["IsSystem"])
    stamp = f"{time:%Y-%m-%dT%H:%M:%S}{f'.{time:%f}0' if time.microsecond else ''}Z"
    usual = {"UnitsAbbreviation": "", "Good": good, "Questionable": False, "Substituted": False}
    return {"Timestamp": stamp, "Value": value, **usual, **(flags or {})}


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        status, body, headers = self.server.plant.answer(self.path, self.headers.get("Authorization"))
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for key, value in {
            "Content-Type": "application/json",
            "Content-Length": len(data),
            **headers,
        }.items():
            self.send_header(key, str(value))
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_):
        pass


class PiServer:
    """`allows` judges an Authorization header; `tls` is a file with the server's certificate and key."""

    def __init__(self, tags, allows=None, tls=None, steps=(), max_items=150_000, max_address=16_384):
        self.tags, self.allows, self.steps = tags, allows, steps
        self.max_items, self.max_address = max_items, max_address
        self.archives, self.requests, self.script, self.generation = [ARCHIVE], [], [], 0
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.plant = self
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(tls)
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self._server.server_port}/piwebapi"
        Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def answer(self, address, authorization):
        parts = urlsplit(address)
        route, query = parts.path.removeprefix("/piwebapi/"), parse_qs(parts.query)
        self.requests.append((route, authorization))
        if self.script and (scripted := self.script.pop(0)):
            return scripted
        if len(address) > self.max_address:
            return 414, b"<h2>Request URL Too Long</h2>", {}
        if self.allows and not self.allows(authorization):
            denied = {"Message": "Authorization has been denied for this request."}
            return 401, denied, {"WWW-Authenticate": "Negotiate"}
        if int(query.get("maxCount", [0])[0]) * len(query.get("webId", [1])) > self.max_items:
            words = f"Parameter 'maxCount' is greater than the maximum allowed ({self.max_items})."
            return 400, {"Errors": [words]}, {}
        self._ids = {self._web_id(k, "IDOnly"): tag for k, tag in enumerate(self.tags)}
        try:
            status, body = self._route(route.split("/"), query, {key: own[0] for key, own in query.items()})
        except KeyError as error:
            return 400, {"Errors": [f"Unknown or invalid WebID format: {error}."]}, {}
        if fields := query.get("selectedFields"):
            body = _selected(body, [field.split(".") for field in fields[0].split(";")])
        return status, body, {}

    def _web_id(self, number, kind, name=""):
        core = f"DP{'x' * 22}{self.generation}{number:07d}"
        path = base64.urlsafe_b64encode(rf"{ARCHIVE}\{name}".encode()).decode().rstrip("=")
        return f"I1{core}" if kind == "IDOnly" else f"F1{core}{path}"

    def _tag(self, web_id):
        return self._ids[f"I1{web_id[2:34]}"]

    def _point(self, name, one):
        for number, tag in enumerate(self.tags):
            if tag.upper() == name.upper():
                web_id, path = self._web_id(number, one.get("webIdType"), tag), rf"\\{ARCHIVE}\{tag}"
                return {"WebId": web_id, "Name": tag, "Path": path, "Step": tag in self.steps}
        return None

    def _route(self, route, query, one):
        match route:
            case ["dataservers"]:
                return 200, {"Items": [{"WebId": f"F1DS{name}", "Name": name} for name in self.archives]}
            case ["dataservers", _, "points"]:
                return 200, {"Items": list(filter(None, [self._point(one["nameFilter"], one)]))}
            case ["points", "multiple"]:
                items = []
                for path in reversed(query["path"]):  # no order is promised
                    point = self._point(path.removeprefix(f"\\\\{ARCHIVE}\\"), one)
                    missing = {"StatusCode": 404, "Errors": [f"PI Point not found '{path}'."]}
                    found = {"Object": point} if point else {"Exception": missing}
                    items.append({"Identifier": path, "IdentifierType": "Path", **found})
                return 200 if all("Object" in item for item in items) else 207, {"Items": items}
            case ["streamsets", "recorded"]:
                items = [{"WebId": w, "Items": self._recorded(self._tag(w), one)} for w in query["webId"]]
                return 200, {"Items": items[::-1]}
            case ["streams", web_id, "recorded"]:
                return 200, {"Items": self._recorded(self._tag(web_id), one)}
            case ["streams", web_id, "recordedattime"]:
                time = datetime.fromisoformat(one["time"])
                earlier = [event for event in self.tags[self._tag(web_id)] if event[0] <= time]
                return 200, _timed(*earlier[-1] if earlier else (time, IO_TIMEOUT | {"Name": "No Data"}))
        return 404, b"<h2>Not Found</h2>"

    def _recorded(self, tag, one):
        start, end = (datetime.fromisoformat(one[key]) for key in ("startTime", "endTime"))
        events = self.tags[tag]
        first = bisect_left(events, min(start, end), key=lambda event: event[0])
        last = bisect_right(events, max(start, end), key=lambda event: event[0])
        if one.get("boundaryType") == "Outside":
            first, last = max(first - 1, 0), last + 1
        found = events[first:last][:: -1 if start > end else 1]
        return [_timed(*event) for event in found[: int(one.get("maxCount", 1000))]]


def plant_certificates(folder):
    """Writes a plant's authority as ca.pem, and returns the file of a server at 127.0.0.1 that it signed."""
    from ipaddress import ip_address

    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    now, pem = datetime.now(UTC), serialization.Encoding.PEM
    keys = {name: ec.generate_private_key(ec.SECP256R1()) for name in ("ca", "pi")}
    signs_only = x509.KeyUsage(*[False] * 5, True, True, False, False)
    for name, extensions in {
        "ca": [x509.BasicConstraints(True, None), signs_only],
        "pi": [x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])],
    }.items():
        issuer, subject = (x509.Name.from_rfc4514_string(f"CN={who}") for who in ("ca", name))
        draft = x509.CertificateBuilder(
            issuer,
            subject,
            keys[name].public_key(),
            x509.random_serial_number(),
            now - timedelta(1),
            now + timedelta(1),
        )
        for extension in [
            *extensions,
            x509.SubjectKeyIdentifier.from_public_key(keys[name].public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(keys["ca"].public_key()),
        ]:
            draft = draft.add_extension(extension, isinstance(extension, x509.BasicConstraints))
        key = keys[name].private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        signed = draft.sign(keys["ca"], hashes.SHA256()).public_bytes(pem)
        (folder / f"{name}.pem").write_bytes(signed + key * (name == "pi"))
    return folder / "pi.pem"


@pytest.fixture
def pi():
    """Starts servers: takes the arguments of PiServer."""
    servers = []

    def start(*arguments, **options):
        servers.append(PiServer(*arguments, **options))
        return servers[-1]

    yield start
    for server in servers:
        server.close()
