"""Logging in and out."""

import re

from fastapi import APIRouter, Request, Response
from starlette.exceptions import HTTPException
from starlette.responses import RedirectResponse

from rto.web.access import COOKIE
from rto.web.context import Posted
from rto.web.render import page

router = APIRouter()


@router.get("/login", include_in_schema=False)
def login_page(request: Request, to: str = "/") -> Response:
    if not request.app.state.access.required:
        return RedirectResponse("/", 303)
    return page(request, "login", to=to, name="", error="")


@router.post("/login", include_in_schema=False)
def login(request: Request, form: Posted) -> Response:
    name, to = str(form.get("name", "")).strip(), str(form.get("to", ""))
    try:
        address = request.client.host if request.client else ""
        key = request.app.state.access.log_in(name, str(form.get("password", "")), address)
    except HTTPException as error:
        return page(request, "login", error.status_code, to=to, name=name, error=error.detail)
    response = RedirectResponse(to if re.fullmatch(r"/cases/[\w/-]+", to) else "/", 303)
    response.set_cookie(COOKIE, key, httponly=True, samesite="lax", secure=request.url.scheme == "https")
    return response


@router.post("/logout", include_in_schema=False)
def logout(request: Request) -> Response:
    request.app.state.access.log_out(request)
    response = RedirectResponse("/login", 303)
    response.delete_cookie(COOKIE)
    return response
