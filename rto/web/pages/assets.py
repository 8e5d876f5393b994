"""The style sheet, scripts and icon."""

import gzip
from functools import cache
from importlib.resources import files

from fastapi import APIRouter, Request, Response
from starlette.exceptions import HTTPException

from rto.report import page as pages

router = APIRouter()


STATIC = {
    "console.css": "text/css",
    "console.js": "text/javascript",
    "icon.svg": "image/svg+xml",
    "plotly.js": "text/javascript",
}


@cache
def _static(name: str, packed: bool) -> bytes:
    if packed:
        return gzip.compress(_static(name, False), 3)
    text = pages.script() if name == "plotly.js" else (files("rto.web") / "static" / name).read_text("utf-8")
    return (pages.STYLE + text if name == "console.css" else text).encode()


@router.get("/static/{name}", include_in_schema=False)
def static(request: Request, name: str) -> Response:
    if name not in STATIC:
        raise HTTPException(404, "There is no such file.")
    packed = "gzip" in request.headers.get("accept-encoding", "")
    headers = {"cache-control": "private, max-age=3600", "vary": "accept-encoding"}
    headers |= {"content-encoding": "gzip"} if packed else {}
    return Response(_static(name, packed), media_type=STATIC[name], headers=headers)
