"""One GET, with a time-out and a few more tries. A front end may supply its own network."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Callable, NamedTuple

from ... import __version__
from ...core import feedback

TIMEOUT_S = 10.0
#: Before the second and the third try.
PAUSES_S = (1.0, 2.0)
_LONGEST_PAUSE_S = 10
_MAX_BYTES = 2**20


class Reply(NamedTuple):
    #: HTTP's, or 0 if there was no answer. `content` then says why.
    status: int
    content: bytes
    retry_after: str = ""


#: Takes an address and a time-out in seconds.
Network = Callable[[str, float], Reply]


def _python_get(url: str, timeout_s: float) -> Reply:
    from http.client import HTTPException
    from urllib.error import HTTPError
    from urllib.request import Request, build_opener

    deadline, content = time.monotonic() + timeout_s, b""
    try:
        request = Request(url, headers={"User-Agent": f"PlumeScout/{__version__}"})
        try:
            answer = build_opener().open(request, timeout=timeout_s)
        except HTTPError as refusal:
            answer = refusal
        with answer:
            # The socket's time-out starts anew with every byte.
            while len(content) < _MAX_BYTES and (piece := answer.read1(_MAX_BYTES)):
                content += piece
                if time.monotonic() > deadline:
                    return Reply(0, b"timed out")
            return Reply(answer.status, content, answer.headers.get("Retry-After", ""))
    except (OSError, HTTPException, ValueError) as error:
        return Reply(0, str(getattr(error, "reason", error)).encode())


_network: ContextVar[Network] = ContextVar("plumescout_network", default=_python_get)


@contextmanager
def fetching_with(network: Network) -> Iterator[None]:
    token = _network.set(network)
    try:
        yield
    finally:
        _network.reset(token)


def get(url: str) -> Reply:
    """The last reply. No answer, a busy server and a failing one are tried again."""
    for pause in (*PAUSES_S, None):
        feedback.check_cancelled()
        reply = _network.get()(url, TIMEOUT_S)
        asked = int(reply.retry_after) if reply.retry_after.isdecimal() else 0
        is_passing = reply.status in (0, 408, 429) or reply.status >= 500
        if pause is None or not is_passing or asked > _LONGEST_PAUSE_S:
            break
        until = time.monotonic() + max(pause, asked)
        while time.monotonic() < until:
            feedback.check_cancelled()
            time.sleep(0.05)
    return reply
