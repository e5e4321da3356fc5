"""Keeps other sites, and names rebound to this machine, away from the dashboard."""

import ipaddress
from urllib.parse import urlsplit

import flask


def _ours(authority: str, bound: str) -> bool:
    """A bare address cannot be rebound, so any will do when listening on all interfaces."""
    try:
        host = urlsplit(f"//{authority}").hostname or ""
        if host in ("localhost", bound.lower()):
            return True
        return ipaddress.ip_address(host).is_loopback or bound in ("0.0.0.0", "::")
    except ValueError:
        return False


def protect(server: flask.Flask, bound: str) -> None:
    def refuse_strangers() -> flask.Response | None:
        request = flask.request
        own = f"{request.scheme}://{request.host}"
        foreign = request.headers.get("Origin", own) != own or (
            request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
            and request.headers.get("Sec-Fetch-Dest") != "document"
        )
        if foreign or not _ours(request.host, bound):
            return flask.Response("Requests from other origins and hosts are refused.", 403)
        return None

    server.before_request_funcs.setdefault(None, []).insert(0, refuse_strangers)

    @server.after_request
    def forbid_framing_and_sniffing(response: flask.Response) -> flask.Response:
        response.headers["X-Frame-Options"] = "DENY"
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response
